"""What Sionna and DeepMIMO store besides one frequency response: paths, times and scenes."""

import re
import shlex

import h5py
import numpy as np
import pytest
import scipy.io

import sdmaopt
from sdmaopt import InputError

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("cli")]
RANDOM = np.random.default_rng(0)
# Batch, user, receive antenna, transmitter, antenna, path, time. Delays lack antennas and time.
A = RANDOM.standard_normal((1, 3, 1, 1, 4, 2, 2, 2)).view(complex)[..., 0]
TAU = RANDOM.random((1, 3, 1, 2)) * 1e-6
BY_ANTENNA = np.broadcast_to(TAU[:, :, None, :, None], A.shape[:-1])
SLOTS = sdmaopt.fading(5, 3, 2, 4)


def save(name, variables):
    if name.endswith(".npz"):
        np.savez(name, **variables)
    elif name.endswith(".mat"):  # MATLAB drops trailing axes of length 1
        trimmed = {k: v[..., 0] if v.shape[-1] == 1 else v for k, v in variables.items()}
        scipy.io.savemat(name, {"paths": trimmed})
    else:
        with h5py.File(name, "w") as file:
            file.create_group("paths").update(variables)


@pytest.mark.parametrize(
    ("name", "owner"), [("c.npz", ""), ("c.mat", "paths."), ("c.h5", "paths/")]
)
@pytest.mark.parametrize(
    "variables",
    [
        {"a": A, "tau": TAU},
        {"a": A[..., :1], "tau": BY_ANTENNA},
        {"a": A[0], "tau": TAU[0]},
        {"a": np.stack([A[0, ..., 0].real, A[0, ..., 0].imag]), "tau": TAU[0]},
        {"h": A, "delays": TAU},
    ],
)
def test_an_impulse_response_is_refused(cli, name, owner, variables):
    save(name, variables)
    gains, delays = (owner + key for key in variables)
    for flags in ([], ["--axes", "sionna"], ["--var", gains, "--axes", "sionna"]):
        for command in ("solve", "simulate"):
            ran = cli(command, name, "--power", 20, *flags)
            ran.refused(f"{gains} is an impulse response", f"delays in {delays}")


@pytest.mark.parametrize("beside", [{}, {"tau": TAU}, {"a": A, "tau": TAU}])
def test_an_impulse_response_is_converted_as_the_refusal_says(cli, beside):
    np.savez("c.npz", a=A, tau=TAU)
    cli("solve", "c.npz").refused("sum a·exp(−2πj·f·tau) over the paths", "h_freq", "--axes sionna")
    turns = np.exp(-2j * np.pi * np.arange(8) * 15e3 * BY_ANTENNA[..., None, None])
    h_freq = (A[..., None] * turns).sum(axis=-3)  # with as many symbols as there were paths
    np.savez("c.npz", h_freq=h_freq, **beside)
    var = "h_freq" if len(beside) == 1 else None
    slots = sdmaopt.load_slots("c.npz", var=var, axes="sionna", power=20)
    assert np.array_equal(slots[1].channel, h_freq[0, :, 0, 0, :, 1].swapaxes(1, 2))


def test_another_tau_is_no_sign_of_an_impulse_response():
    scipy.io.savemat("w.mat", {"H": A, "tau": 10.0})
    assert len(sdmaopt.load_slots("w.mat", axes="sionna", power=1)) == 2


def cell(items):
    array = np.empty(len(items), object)
    for place, item in enumerate(items):
        array[place] = item
    return array


def station(channel, **fields):
    return {"user": cell([{"channel": h.T[None], **fields} for h in channel])}


def channels(problems):
    return np.stack([problem.channel for problem in problems])


@pytest.mark.parametrize(("name", "first"), [("t.npy", "time 0 of 5"), ("s.mat", "scene 0 of 5")])
def test_deepmimos_times_and_scenes_are_slots_or_samples(name, first):
    np.save("t.npy", SLOTS.transpose(1, 3, 2, 0)[:, None])
    scipy.io.savemat("s.mat", {"set": cell([cell([station(h)]) for h in SLOTS])})
    for load in (sdmaopt.load_slots, sdmaopt.load_samples):
        assert np.array_equal(channels(load(name, axes="deepmimo", power=1)), SLOTS)
    with pytest.warns(UserWarning, match=first):
        assert np.array_equal(
            sdmaopt.load_problem(name, axes="deepmimo", power=1).channel, SLOTS[0]
        )


def test_one_of_several_base_stations_is_followed_through_the_scenes(cli):
    scipy.io.savemat("s.mat", {"set": cell([cell([station(2 * h), station(h)]) for h in SLOTS])})
    (ran := cli("simulate", "s.mat", "--axes", "deepmimo")).refused("2 base stations", "5 slots")
    _, var, _, axes = shlex.split(re.findall(r"(--var .*) \(5", ran.err)[1])
    assert np.array_equal(channels(sdmaopt.load_slots("s.mat", var=var, axes=axes, power=1)), SLOTS)
    scene = sdmaopt.load_problem("s.mat", var="set{4}{2}.user{:}.channel", axes="deepmimo", power=1)
    assert np.array_equal(scene.channel, SLOTS[3])


def test_scenes_that_cannot_be_slots_are_refused():
    scipy.io.savemat("s.mat", {"set": cell([cell([station(SLOTS[0, :k])]) for k in (3, 2)])})
    with pytest.raises(InputError, match=r"needs arrays of one shape.*set\[1\]\[0\]"):
        sdmaopt.load_slots("s.mat", axes="deepmimo", power=1)


def test_deepmimos_time_domain_is_refused(cli):
    scipy.io.savemat("d.mat", {"set": cell([station(SLOTS[0], ToA=TAU[0, 0])])})
    cli("solve", "d.mat", "--axes", "deepmimo").refused("impulse response", "OFDM channels")


def test_an_axis_that_is_named_twice_has_the_name_that_was_typed(cli):
    np.save("p.npy", panel := SLOTS[0].reshape(3, 2, 2, 2))
    solve = "solve", "p.npy", "--power", 20, "--method", "sus", "--axes"
    cli(*solve, "user,receiver,receiver,antenna").refused("receiver twice")
    layers = "--allocation-axes", "user,layer,layer,antenna"
    cli("verify", "--rayleigh", "3,2,2,2", "--power", 1, "p.npy", *layers).refused("layer twice")
    cli(*solve, "user,receiver,antenna,antenna").refused("antenna twice", "into one axis")
    np.save("p.npy", panel.reshape(3, 2, 4))
    assert cli(*solve, "user,receiver,antenna").code == 0
