"""The *sketch* that a link sends to the controller of `central-compact`: its measurement in few bytes.

A spin changes only the difference between an interferer's two INRs, which is called its *swing*. A utility depends only
on ratios of powers. So a receiver needs to report just one SINR, and one swing for each interferer that matters. For
the SINR, the reported interferers are at their quieter value and the rest at their average. The swings are relative to
that same noise plus interference. All values are rounded to steps of dB. If the frame has a middle part, each
link also reports its SINR in that part.

A swing's *code* is twice its steps above a floor, less 1 if equal spins give the louder INR. Code 0 means no swing.
"""

from collections.abc import Sequence

import numpy as np

from distspin.protocol.central.compact.messages import SKETCH, UNEQUAL_SKETCH
from distspin.protocol.central.keys import CompactKeys
from distspin.protocol.wire.fields import Reader
from distspin.protocol.wire.levels import from_steps, to_steps
from distspin.radio.arrays import Floats
from distspin.radio.frame import Frame, one_way, share_of
from distspin.radio.measurement import Measurement, score
from distspin.radio.utility import Utility

_FLOOR_DB = -26.0
"""A smaller swing is reported as none."""
_LEAST_HARM = 0.015
"""An interferer is left out if it can do less than this fraction of the harm that the worst one can."""


def sketch_of(measured: Measurement, utility: Utility, keys: CompactKeys) -> bytes:
    """Return the packed sketch of a link, or of a cell of links that share radios."""
    step_db, links = keys.compact_step_db, []
    swings = (measured.inr[:, 1] - measured.inr[:, 0]).reshape(-1, measured.link_count, 2).swapaxes(0, 1)
    shares = measured.frame.share(measured.share, measured.middle_sinr)
    by_link = zip(measured.snr.reshape(-1, 2), measured.quietest().reshape(-1, 2), swings, strict=True)
    for index, (snr, quietest, swing) in enumerate(by_link):
        size, share = np.abs(swing), share_of(shares, index)
        harm = score(utility, snr, quietest, share) - score(utility, snr, quietest + size, share)
        count = min(keys.compact_interferers, (harm >= _LEAST_HARM * harm.max(initial=0)).sum())
        chosen = np.sort(np.argsort(-harm, kind="stable")[:count])

        # The swings that are not chosen, and then those under the floor, count with their average.
        disturbance = quietest + np.delete(size, chosen, axis=0).sum(axis=0) / 2
        steps = (to_steps(size[chosen] / disturbance, step_db) - _floor_steps(step_db)).clip(0)
        steps[size[chosen] == 0] = 0
        disturbance += np.where(steps == 0, size[chosen], 0).sum(axis=0) / 2

        codes = 2 * steps - ((swing[chosen] < 0) & (steps > 0))
        reported = steps.any(axis=1)
        sinr_steps = to_steps(snr / disturbance, step_db).tolist()
        links.append((*sinr_steps, measured.heard[chosen[reported]].tolist(), codes[reported].ravel()))
    sketch, middle_sinr = (round(1 / measured.share), links), measured.middle_sinr
    if middle_sinr is None:
        return SKETCH.pack(sketch)
    middle_codes = 2 * to_steps(middle_sinr.max(axis=1), step_db) + middle_sinr.argmax(axis=1)
    return UNEQUAL_SKETCH.pack((sketch, middle_codes.tolist()))


def measurement_of(sketch: bytes, step_db: float, frame: Frame) -> Measurement:
    """Return a measurement that gives the same utilities as the sender's, to the precision of the sketch."""
    if frame.has_middle:
        (turns, links), middle_codes = UNEQUAL_SKETCH.unpack(Reader(sketch))
        middle_steps, directions = np.divmod(np.array(middle_codes), 2)
        middle_sinr = one_way(from_steps(middle_steps, step_db), directions)
    else:
        (turns, links), middle_sinr = SKETCH.unpack(Reader(sketch)), None
    heard = np.array(sorted({peer for _, _, interferers, _ in links for peer in interferers}), dtype=np.int64)
    inr = np.zeros((len(heard), 2, len(links), 2))
    sinr_steps = []
    for index, (left_to_right, right_to_left, interferers, codes) in enumerate(links):
        sinr_steps += [left_to_right, right_to_left]
        inr[heard.searchsorted(interferers), :, index] = _decode_swings(codes, step_db)
    snr = from_steps(np.array(sinr_steps), step_db)
    return Measurement(
        snr,
        heard,
        inr.reshape(-1, 2, len(snr)),
        faint=np.zeros(len(snr)),
        power=np.ones(len(snr)),
        share=1 / turns,
        frame=frame,
        middle_sinr=middle_sinr,
    )


def _decode_swings(swing_codes: Sequence[int], step_db: float) -> Floats:
    """Return INRs by interferer, relative spin and direction: the swing at the louder spin, and 0 at the other."""
    codes = np.array(swing_codes, dtype=np.int64).reshape(-1, 1, 2)
    size = from_steps((codes + 1) // 2 + _floor_steps(step_db), step_db)
    is_louder = codes % 2 != np.arange(2)[:, None]
    return np.where((codes > 0) & is_louder, size, 0)


def _floor_steps(step_db: float) -> int:
    """Return the highest number of steps that is reported as no swing."""
    return round(_FLOOR_DB / step_db) - 1
