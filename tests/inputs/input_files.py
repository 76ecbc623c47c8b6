"""Helpers that write small input files, and read them as a user would."""

import io
import zipfile

import numpy as np

from distspin import load_scenario
from distspin.inputs.networks.build import build_network


def written(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def zip_of(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def saved(save, *arguments, **keys):
    """Return the bytes that `save` writes to the file that is its first argument."""
    stream = io.BytesIO()
    save(stream, *arguments, **keys)
    return stream.getvalue()


def network_of(source, notes=None, **keys):
    """Build the network of a source. `keys` are keys of [network], and the notes are added to `notes`."""
    return build_network(load_scenario(source, {f"network.{key}": value for key, value in keys.items()}), notes)


class Reader:
    """`read(content, key=value)` writes `content` to a file, and reads that in place of a scenario.

    The values of other file keys, such as `sites`, are content too. `notes` are those of the latest call.
    """

    def __init__(self, folder):
        self.folder, self.notes = folder, []

    def __call__(self, content, **keys):
        for key in keys.keys() & {"sites", "radios", "links", "gains"}:
            keys[key] = str(written(self.folder, f"{key}.csv", keys[key]))
        self.notes = []
        return network_of(written(self.folder, "data", content), self.notes, **keys)

    def noted(self, words):
        """Tell whether some note has these words."""
        return any(words in note for note in self.notes)


def db(linear):
    return 10 * np.log10(linear)


def assert_same_gains(one, other, rtol=1e-9):
    np.testing.assert_array_equal(one.pairs, other.pairs)
    np.testing.assert_allclose(one.snr, other.snr, rtol=rtol)
    np.testing.assert_allclose(one.inr, other.inr, rtol=rtol)
