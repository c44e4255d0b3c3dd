"""Telling an impulse response, which has gains by path, from the channel by subcarrier."""

import math
import re

from sdmaopt._files.formats.variables import Contents
from sdmaopt.models._errors import InputError

_DELAYS = ("tau", "taus", "delay", "delays")
_PATH_AXES = 5  # Sionna's user, receive antenna, transmitter, antenna and path
_BY_FREQUENCY = re.compile(r"freq|ofdm|cfr|_f$", re.IGNORECASE)


def set_aside_impulse_responses(contents: Contents) -> None:
    """Keep Sionna's gains and delays from being chosen or offered. Refuse a file with no more."""
    variables = contents.variables
    pairs = {n: tau for n in variables if variables[n].listed and (tau := _delays(contents, n))}
    contents.unlist([*pairs, *pairs.values()])
    if pairs and not any(each.listed and each.kind == "c" for each in variables.values()):
        refuse_impulse_response(contents, next(iter(pairs)))


def refuse_impulse_response(contents: Contents, name: str) -> None:
    """Refuse a variable that has the delays of its paths beside it."""
    if tau := _delays(contents, name.partition(",")[0]):
        raise InputError(
            f"{name} is an impulse response, with gains by path and their delays in {tau}. For "
            f"each subcarrier's frequency f, sum {name}·exp(−2πj·f·{tau}) over the paths, as "
            "Sionna's cir_to_ofdm_channel and paths.cfr do; save that as h_freq, and give --axes "
            "sionna"
        )
    owner = re.fullmatch(r"(.*user\[[\d:]+\]\.)channel", name)
    if owner and f"{owner[1]}ToA".replace("[:]", "[0]") in contents.variables:
        raise InputError(
            f"{name} is an impulse response, with gains by path and their delays in ToA; let "
            "DeepMIMO generate OFDM channels instead"
        )


def _delays(contents: Contents, name: str) -> str | None:
    """The variable beside this one that holds a delay for each of its paths, in Sionna's layout."""
    gains = contents.variables.get(name)
    if not gains or len(gains.shape) < _PATH_AXES:
        return None
    leaf = re.split("[./]", name)[-1]
    owner = name.removesuffix(leaf)
    # With as many symbols as paths, the frequency response has such a shape too.
    beside_gains = leaf != "a" and f"{owner}a" in contents.variables
    if beside_gains or _BY_FREQUENCY.search(leaf) or leaf in _DELAYS:
        return None
    is_pair = gains.kind != "c" and gains.shape[0] == 2
    layouts = {gains.shape[start:end] for start in (0, is_pair) for end in (None, -1)}  # -1: time
    fitting = [paths for paths in layouts if len(paths) >= _PATH_AXES]
    fitting += [(*paths[:-4], paths[-3], paths[-1]) for paths in fitting]  # shared by the antennas
    for tau in (owner + each for each in _DELAYS):
        found = contents.variables.get(tau)
        if found and _trimmed(found.shape) in map(_trimmed, fitting):
            return tau
    return None


def _trimmed(shape: tuple[int, ...]) -> list[int]:
    """The shape without its trailing axes of length 1, which MATLAB drops."""
    return [size for place, size in enumerate(shape) if math.prod(shape[place:]) != 1]
