"""Networks of sites, from whichever form the files have."""

from distspin.errors import InputError
from distspin.inputs.account import Account
from distspin.inputs.formats.documents import read_document
from distspin.inputs.scenario.network_keys import SitesNetwork
from distspin.inputs.sites.by_coordinates import read_meeting
from distspin.inputs.sites.inventory import Inventory
from distspin.inputs.sites.named import Tables, read_named, table_of_radios, table_of_sites
from distspin.inputs.sites.rows import table_of_names, table_of_places
from distspin.inputs.tables import columns
from distspin.inputs.tables.source import Source


def read_sites(keys: SitesNetwork, account: Account) -> Inventory:
    """The sites, radios and links that `keys` describe."""
    source = Source(keys.links, keys, account)
    if source.format in ("json", "xml", "kmz"):
        for key in ("sites", "radios"):
            if getattr(keys, key):
                raise InputError(
                    f"{source.path.name} brings its own sites and radios. Remove this key.", key=f"network.{key}"
                )
        return read_document(source, keys)
    if keys.sites is None:
        if keys.radios:
            raise InputError("radios stand on sites. Name the table of their positions.", key="network.sites")
        if found := table_of_places(source, columns.DEGREES, columns.METRES):
            inventory = read_meeting(*found, keys)
            found[0].record("links by position, whose ends that meet are a site")
            return inventory
        if table_of_names(source):
            raise needs_sites(source)
        raise source.no_header(columns.ENDS, columns.DEGREES, columns.METRES)

    links = table_of_names(source)
    if links is None:
        raise source.no_header(columns.ENDS)
    sites = table_of_sites(source := Source(keys.sites, keys, account))
    if sites is None:
        raise source.no_header([columns.SITE, *columns.SITE_METRES], [columns.SITE, *columns.SITE_DEGREES])
    radios = None
    if keys.radios and (radios := table_of_radios(source := Source(keys.radios, keys, account))) is None:
        raise source.no_header([columns.RADIO, columns.RADIO_SITE])
    inventory = read_named(Tables(links, sites, radios), keys)
    sites.record("sites")
    if radios:
        radios.record("radios")
    links.record(f"links between {'radios' if radios else 'sites'}")
    return inventory


def beside(source: Source, own: tuple[str, ...], others: tuple[str, ...]) -> str:
    """The file in the same folder whose name has one of the `others` for one of the `own` words, else `FILE`."""
    path = source.path
    stems = (path.stem.replace(word, other) for word in own if word in path.stem for other in others)
    return next((stem + path.suffix for stem in stems if path.with_name(stem + path.suffix).is_file()), "FILE")


def needs_sites(source: Source) -> InputError:
    """The error for links by name with nothing else, which points to a likely table beside them."""
    likely = beside(source, ("links", "edges"), ("sites", "nodes"))
    return source.error(
        "these links name their ends, but not where they are or what they hear. "
        f"Add the table of positions with --set network.sites={likely}, "
        "or of measured powers with network.gains. If a column here holds those, name it in network.columns.rssi_dbm."
    )
