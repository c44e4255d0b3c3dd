"""A file that could be read in several ways gets readings that fit, and none as the answer."""

import re
import shlex

import numpy as np
import pytest
import scipy.io

import sdmaopt


def gains(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]


def offers(ran):
    ran.refused("Several readings")
    assert "try:" not in ran.err
    pattern = r"(--.*?) \((\d+) users?, (\d+) subcarriers?, (?:(\d+) receive antennas, )?(\d+) an"
    found = re.findall(pattern, ran.err.partition("your data:")[2])
    return {flags: tuple(map(int, filter(None, sizes))) for flags, *sizes in found}


H = gains(4, 3, 2)


@pytest.mark.parametrize(
    ("variables", "right"),
    [
        ({"H": H}, "--axes user,subcarrier,antenna"),
        ({"H": gains(3600, 4, 8)}, "--axes 0,user,antenna"),
        ({"H": gains(16, 3, 5000)}, "--axes antenna,user,0"),
        ({"H": gains(4, 3600)}, "--axes antenna,user"),
        ({"H": gains(1, 8, 4, 2)}, "--axes 0,antenna,user,0"),
        ({"H": gains(12, 24, 2, 8)}, "--axes user,subcarrier,receiver,antenna"),
        ({"H": gains(12, 2, 8, 24)}, "--axes user,receiver,antenna,subcarrier"),
        ({"H": gains(4, 16, 6)}, "--axes receiver,antenna,user"),
        ({"H": gains(100, 242, 4)}, "--axes user,subcarrier,antenna"),
        ({"H": gains(50, 3, 4, 2).real}, "--axes 0,user,antenna,complex"),
        ({"H": gains(4, 3), "W_all": gains(4, 3, 50)}, "--var H --axes antenna,user"),
        ({"precoder": H, "estChannel": gains(8, 4)}, "--var estChannel --axes antenna,user"),
        ({"a": gains(8, 4), "b": gains(30, 30).real}, "--var a --axes antenna,user"),
        ({"H_re": H.real, "H_im": H.imag}, "--var H_re,H_im --axes user,subcarrier,antenna"),
    ],
)
@pytest.mark.filterwarnings("ignore:c.mat")
def test_the_right_reading_is_offered_and_each_gives_what_it_says(cli, variables, right):
    scipy.io.savemat("c.mat", variables)
    ran = cli("solve", "c.mat")
    if "try:" in ran.err:
        assert right in ran.err
        return
    offered = offers(ran)
    assert right in offered
    for flags, sizes in offered.items():
        words = shlex.split(flags)
        keywords = {key[2:]: value for key, value in zip(words[::2], words[1::2], strict=True)}
        assert keywords.get("var") == (right.split()[1] if "--var" in right else None)
        assert sdmaopt.load_problem("c.mat", power=1, **keywords).channel.shape == sizes
        assert sizes[-1] <= 256


@pytest.mark.parametrize(
    ("variables", "flags", "phrases"),
    [
        ({"H": H, "W": H}, "--axes user,subcarrier,antenna", ["H (4, 3, 2), W", "--var H"]),
        ({"H": H}, "--var h --axes antenna,user,0", ["no variable 'h'", "antenna,user,0"]),
        ({"H": gains(4, 2, 2, 3, 1, 3)}, "--axes sionna", ["2 transmitters", "user,receiver,0,"]),
    ],
)
def test_a_lone_reading_gets_a_command_that_works(cli, variables, flags, phrases):
    scipy.io.savemat("my file.mat", variables)
    ran = cli("solve", "my file.mat", *flags.split())
    ran.refused(*phrases)
    assert cli(*shlex.split(ran.err.split("try: sdmaopt")[1])).code == 0


def test_readings_are_listed_one_to_a_line(cli, tmp_path):
    scipy.io.savemat("c.mat", {"H": H})
    offered = offers(cli("solve", "c.mat", "--axes", "user,antenna"))
    assert len(cli("solve", "c.mat").err.splitlines()) == 1 + len(offered)
    with pytest.raises(
        sdmaopt.InputError, match=r'axes="user,subcarrier,antenna" \(4 users'
    ) as raised:
        sdmaopt.load_problem("c.mat")
    assert len(str(raised.value).splitlines()) == 1 + len(offered)
    (tmp_path / "c.mat").rename("two\nlines.mat")
    (tmp_path / "s.toml").write_text('[channel]\npath = "two\\nlines.mat"\n[problem]\npower = 1\n')
    cli("study", "s.toml").refused("two\\nlines.mat", '\n  axes="')


@pytest.mark.parametrize("batch", [(), (1,)])
def test_an_array_with_as_many_axes_as_sionna_names_it(cli, batch):
    np.save("down.npy", gains(*batch, 4, 1, 1, 8, 14, 12))
    ran = cli("solve", "down.npy")
    ran.refused("--axes sionna gives 4 users, 12 subcarriers, 8 antennas")
    assert next(iter(offers(ran).values())) == (4, 12, 8)
    np.save("up.npy", gains(*batch, 1, 32, 1, 2, 14, 12))
    ran = cli("solve", "up.npy")
    ran.refused("--axes sionna", "uplink")
    assert next(iter(offers(ran).values())) == (1, 12, 2, 32)


@pytest.mark.parametrize("batch", [(), (1,)])
def test_a_sionna_uplink_is_read_by_reciprocity(cli, batch):
    np.save("up.npy", H.transpose(2, 0, 1).reshape(*batch, 1, 2, 4, 1, 1, 3))
    ran = cli("solve", "up.npy", "--axes", "sionna")
    ran.refused("uplink", "reciprocity")
    axes = re.search(r"--axes (\S+)", ran.err)[1]
    assert np.array_equal(sdmaopt.load_problem("up.npy", axes=axes, power=1).channel, H)


def test_layouts_that_sizes_cannot_tell_apart_are_asked_about(cli):
    scipy.io.savemat("s.mat", {"H": gains(3, 1, 1, 1, 4)})
    assert {*offers(cli("solve", "s.mat", "--axes", "sionna")).values()} == {(3, 1, 1), (1, 1, 4)}
    scipy.io.savemat("d.mat", {"H": H})
    assert {*offers(cli("solve", "d.mat", "--axes", "deepmimo")).values()} == {
        (4, 2, 3),
        (4, 1, 3, 2),
    }
    station = {"user": np.array([[(H[0].T[None],)] * 2], [("channel", object)])}
    scipy.io.savemat("b.mat", {"set": np.array([[station, station]])})
    assert len(offers(cli("solve", "b.mat", "--axes", "deepmimo"))) == 2


@pytest.mark.parametrize(
    ("variables", "axes", "doubt"),
    [
        ({"H": gains(4, 3600)}, "user,antenna", "3600 antennas is unlikely"),
        ({"H": gains(4, 3600)}, "antenna,user", "3600 users is unlikely"),
        ({"H": gains(5000, 3, 2)}, "subcarrier,user,antenna", "counts samples"),
        ({"W_all": H}, "user,subcarrier,antenna", "named like beamformers"),
        ({"H": H.real}, "user,subcarrier,antenna", "axis of length 2"),
        ({"H": gains(3, 24, 4)}, "user,receiver,antenna", "24 receive antennas is unlikely"),
        ({"H": H}, "0,subcarrier,antenna", "one user is left"),
    ],
)
def test_an_unlikely_reading_is_noted(tmp_path, variables, axes, doubt):
    scipy.io.savemat(tmp_path / "c.mat", variables)
    with pytest.warns(UserWarning, match=doubt):
        sdmaopt.load_problem(tmp_path / "c.mat", axes=axes, power=1)


def test_commands_that_take_only_files_hint_at_keys_and_not_at_flags(cli, tmp_path):
    np.savez("no-power.npz", channel=H)
    scipy.io.savemat("c.mat", {"H": H})
    study = '[channel]\npath = "c.mat"\naxes = "user,antenna"\n[problem]\npower = 1\n'
    (tmp_path / "s.toml").write_text(study)
    cli("benchmark", "--cell", "no-power.npz").refused("give the key power")
    cli("benchmark", "--cell", "c.mat").refused("--cell takes a problem file")
    ran = cli("study", "s.toml")
    ran.refused("the key axes names 2 axes")
    assert "--" not in ran.err
