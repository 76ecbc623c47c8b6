"""Read a network of the kind `sites`, from tables, a map or a topology."""

from itertools import product

from distspin.errors import InputError, override
from distspin.inputs.account import Account
from distspin.inputs.formats.documents import read_document
from distspin.inputs.scenario.network_keys import SitesNetwork
from distspin.inputs.sites.by_coordinates import read_by_coordinates
from distspin.inputs.sites.inventory import Inventory
from distspin.inputs.sites.named import Tables, read_named, table_of_radios, table_of_sites
from distspin.inputs.sites.rows import table_of_names, table_of_positions
from distspin.inputs.tables import columns
from distspin.inputs.tables.source import DOCUMENT_FORMATS, Source


def read_sites(keys: SitesNetwork, account: Account) -> Inventory:
    """Read the sites, radios and links from the files that `keys` name."""
    source = Source(keys.links, keys, account)
    if source.format in DOCUMENT_FORMATS:
        for key in ("sites", "radios"):
            if getattr(keys, key):
                raise InputError(
                    f"{source.path.name} brings its own sites and radios. Remove this key.", key=f"network.{key}"
                )
        return read_document(source, keys)
    if keys.sites is None:
        if keys.radios:
            raise InputError("radios stand on sites. Name the table of their positions.", key="network.sites")
        if positioned := table_of_positions(source, columns.DEGREES, columns.METRES):
            table, axes = positioned
            inventory = read_by_coordinates(table, axes, keys)
            table.record("links by position, whose ends that meet are a site")
            return inventory
        if table_of_names(source):
            raise needs_sites(source)
        raise source.no_header(columns.ENDS, columns.DEGREES, columns.METRES)

    links = table_of_names(source)
    if links is None:
        raise source.no_header(columns.ENDS)
    source = Source(keys.sites, keys, account)
    sites = table_of_sites(source)
    if sites is None:
        raise source.no_header([columns.SITE, *columns.SITE_METRES], [columns.SITE, *columns.SITE_DEGREES])
    radios = None
    if keys.radios:
        source = Source(keys.radios, keys, account)
        radios = table_of_radios(source)
        if radios is None:
            raise source.no_header([columns.RADIO, columns.RADIO_SITE])
    inventory = read_named(Tables(links, sites, radios), keys)
    sites.record("sites")
    if radios:
        radios.record("radios")
    links.record(f"links between {'radios' if radios else 'sites'}")
    return inventory


def companion_file(source: Source, words: tuple[str, ...], replacements: tuple[str, ...]) -> str:
    """Guess the name of a file that belongs with `source`, such as `town_sites.csv` for `town_links.csv`.

    It lies in the same folder, and its name has one of the `replacements` in place of one of the `words`.
    If there is no such file, return the placeholder `FILE`.
    """
    path = source.path
    for word, replacement in product(words, replacements):
        name = path.stem.replace(word, replacement) + path.suffix
        if word in path.stem and path.with_name(name).is_file():
            return name
    return "FILE"


def needs_sites(source: Source) -> InputError:
    """Return the error for a table of links that has only the names of their ends."""
    likely = companion_file(source, ("links", "edges"), ("sites", "nodes"))
    return source.error(
        "these links name their ends, but not where they are or what they hear. "
        f"Add the table of positions with {override('network.sites', likely)}, "
        "or of measured powers with network.gains. If a column here holds those, name it in network.columns.rssi_dbm, "
        "and the ends in network.columns.tx and network.columns.rx."
    )
