"""Tables of rates: each layout gives the right levels, or a refusal that names the cause."""

import json
import re
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pandas as pd
import pytest
import scipy.io

import sdmaopt
from sdmaopt import InputError

pytestmark = pytest.mark.filterwarnings("error")
CHANNEL = sdmaopt.rayleigh(3, 4, 2)
TABLE = [[2, 0.5], [11, 2], [20, 4.5]]
SHANNON = [[10 * np.log10(2**rate - 1), rate] for _, rate in TABLE]
COLUMNS = {"cqi": [1, 2, 3], "efficiency": [0.5, 2, 4.5], "sinr_db": [2, 11, 20]}
FACTORS = {"modulation": ["QPSK", "16QAM", "64QAM"], "codeRate": [0.25, 0.5, 0.75]}
FACTORS |= {"snr": [2, 11, 20]}
SOLVE = "solve", "p.npz", "--method", "sus"


@pytest.fixture(autouse=True)
def problem_file(cli):
    np.savez("p.npz", channel=CHANNEL, power=100)


def read(table, columns=None):
    return sdmaopt.load_problem("p.npz", mcs=table, mcs_columns=columns).mcs


def typed(text, columns=None):
    """Lines are parted by a slash between spaces."""
    Path("t.csv").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
    return read("t.csv", columns)


def is_table(rows, wanted=TABLE):
    return rows == pytest.approx(np.array(wanted))


@pytest.mark.parametrize(
    "text",
    [
        "Modulation,Coding,Mbps,Min SNR / QPSK,1/4,8.6,2 / 16-QAM,1/2,34.4,11 / 64 QAM,3/4,77,20",
        "mod,code rate,Data Rate,SNR / qpsk,.25,8.6,2 dB / QAM16,.5,34,11 dB / QAM_64,.75,77,20 dB",
        "Modulation;Rate;SNR / π/2-BPSK;1/2;2,0 / 16APSK;1/2;11,0 / 64QAM;3/4;20,0",
        "MODCOD,Es/N0 / QPSK 1/4,2 / 16QAM 1/2,11 / 64-QAM 3/4,20",
        "Qm,Target code Rate R x [1024],SINR / 2,256,2 / 4,512,11 / 6,768,20 / 2,reserved,",
        "modulation order,code rate,snr / 4,256/1024,2 / 16,512/1024,11 / 64,768/1024,20",
        "modulation order,code rate (%),snr / 2,25,2 / 4,50,11 / 6,75,20",
        "Modulation,Rate,SNR / QPSK,0.5,2 / 16QAM,2,11 / 64QAM,4.5,20",
        "bits per symbol,SNR / 0.5,2 / 2,11 / 4.5,20",
        "data rate,SNR / 0.5,2 / 2,11 / 4.5,20",
        "R,SNR / 0.5,2 / 2,11 / 4.5,20",
        "SNR min,SNR max,SE,BLER / 2,11,0.5,0.1 / 11,20,2,0.09 / 20,99,4.5,0.1",
        "SINR (linear),SINR (dB),gap (dB),SE / 1.6,2,3,0.5 / 12.6,11,3,2 / 100,20,3,4.5",
        "cqi,se,snr / 0,0,-inf / 1,0.5,2 / 2,2,11 / 3,4.5,20",
        "cqi,se,snr / 0,0,-9999 / 1,0.5,2 / 2,2,11 / 3,4.5,20",
        "cqi,se,snr / 0,NaN,NaN / 1,0.5,2 / 2,2,11 / 3,4.5,20",
        "CQI  min SINR  spectral efficiency / 0 out of range / 1 2 0.5 / 2 11 2 / 3 20 4.5",
        "CQI SINR (dB) spectral efficiency / 1 2 0.5 / 2 11 2 / 3 20 4.5",
        "CQI threshold MCS rate / 2 0.5 / 11 2 / 20 4.5",
        "MCS,SNR,Rate / ,dB,bps/Hz / 0,2,0.5 / 1,11,2 / 2,20,4.5",
        "# SNR, code rate, modulation / snr,rate / # measured, in dB / 2,0.5 / 11,2 / 20,4.5",
    ],
)
def test_a_well_labelled_table_is_read_without_a_warning(text):
    assert is_table(typed(text))


@pytest.mark.parametrize(
    "text",
    [
        "CQI index,modulation,code rate x 1024,efficiency / 0,out of range / 1,QPSK,256,0.5 / "
        "2,16QAM,512,2 / 3,64QAM,768,4.5",
        "| MCS Index | Modulation Order | Target code Rate R x [1024] | Spectral | / |--| / "
        "| IMCS | Qm | | efficiency | / | 0 | 2 | 256 | 0.5 | / | 1 | 4 | 512 | 2 | / "
        "| 2 | 6 | 768 | 4.5 | / | 3 | 2 | reserved | |",
        "MCS\tModulation\tCoding / MCS 0\tBPSK\t1/2 / MCS 1\t16-QAM\t1/2 / MCS 2\t64-QAM\t3/4",
        "spectral efficiency / 0.5 / 2 / 4.5",
        ",rate / 0,0.5 / 1,2 / 2,4.5",
    ],
)
def test_a_table_without_thresholds_gets_shannons(text):
    assert is_table(typed(text), SHANNON)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (
            "mod,rate,snr / QPSK,0.25,2 / 16QAM,0.5,11 / 64QAM,0.75,20",
            "'rate' was read as the code",
        ),
        ("Q_m,R,snr / 2,256,2 / 4,512,11 / 6,768,20", "as R × 1024"),
        ("mod_orders,target_rates,snr / 2,256,2 / 4,512,11 / 6,768,20", "as R × 1024"),
        ("Q_m,R,SE,snr / 2,256,0.5,2 / 4,612,2,11 / 6,768,4.5,20", "row 3 has 2 for 2.3906;"),
        ("level,rate / 2,0.5 / 11,2 / 20,4.5", "'level' was read as the SINR in dB"),
        ("snr,mcs / 2,0.5 / 11,2 / 20,4.5", "'mcs' was read as bps/Hz"),
        ("MCS table / 2 0.5 / 11 2 / 20 4.5", "no header"),
        ("# rates from the simulator / 2 0.5 / 11 2 / 20 4.5", "no header"),
        ("i,snr,se / 1,, / 2,2,0.5 / 3,11,2 / 4,20,4.5", "no rate is given in row 2"),
        ("i,snr,se / 1,2,0.5 / 2,, / 3,11,2 / 4,20,4.5", "no rate is given in row 3"),
        ("i,snr,se / 1,2,0.5 / 2,11,2 / 3,20,4.5 / Total,33,7", "'Total' was skipped"),
        ("Qm,code rate,se,snr / 2,.25,0.5,2 / 4,.75,2,11 / 6,.75,4.5,20", "row 3 has 2 for 3;"),
    ],
)
def test_an_assumption_is_a_warning(text, note):
    with pytest.warns(UserWarning, match=note):
        assert is_table(typed(text))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("1,0.5 / 2,0.75 / 3,1.25", "column 1 counts 1 to 3 like a CQI"),
        ("2,1 / 11,2 / 20,3", "column 2 holds 1 to 3, counting like a CQI"),
        ("snr,bits per symbol / 10,2 / 17,4 / 23,6", "there is no code rate"),
        ("snr,rate / 2,0.25 / 11,0.5 / 20,0.75", "like a code rate"),
        ("mcs,rate / 2,0.5 / 11,2 / 20,4.5", "'mcs' was taken as an index"),
    ],
)
def test_a_doubt_is_a_warning_until_the_columns_are_named(text, doubt):
    with pytest.warns(UserWarning, match=f"{doubt}|no header") as warned:
        typed(text)
    assert doubt in str(warned[-1].message)
    typed(text, "sinr_db=1,rate=2")


CQI = list(enumerate(sdmaopt.Problem(CHANNEL, 1, mcs="nr-64qam").mcs.round(2).tolist(), 1))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sinr_db,cqi / 2,1 / 5,2", "'cqi' is an index"),
        ("SNR,BLER / 2,1 / 5,0.5", "'BLER' is an error rate"),
        ("SNR,p / 2,1 / 5,0.5 / 8,0.1", "'p' holds 0.1 to 1 and falls as the SINR rises"),
        ("MCS,Data Rate,SNR / 1,8.6,2 / 2,17.2,5", "'Data Rate' holds 8.6 to 17.2, beyond Shannon"),
        ("rate,SNR / 6,4 / 54,25", "like a bit rate"),
        ("MCS,rate / 0,6 / 1,9 / 2,54", "like a bit rate"),
        ("SNR,Rate / dB,Mbps / 20,1 / 30,2", "'Rate Mbps' is a bit rate"),
        ("SNR,code rate / 2,0.5 / 5,0.75", "'code rate' is a code rate, which needs a modulation"),
        ("SNR,rate / 2,1/2 / 5,3/4", "'rate' is a code rate"),
        ("SNR,rate / 2,0.5 / 5,0.75 / 9,0.5", "like a code rate"),
        ("SNR,Qm / 2,2 / 9,4", "'Qm' is a modulation, which needs a code rate"),
        ("SNR,modulation,rate / 2,QPSK,12 / 9,16QAM,24", "'rate' is a bit rate"),
        ("SNR,modulation,rate / 2,BPSK,0.5 / 9,QPSK,0.75", "'rate' may be a code rate or bps/Hz"),
        ("modulation order,code rate,snr / 2,0.5,2 / 4,0.5,9", "bits=1 or constellation=1"),
        ("modulation,code rate,snr / QPSK,0.5,2 / 17QAM,0.5,9", "row 3, column 1: '17QAM' is not"),
        ("modulation,code rate,snr / QPSK,2-Jan,2", "'2-Jan' is not a finite number"),
        ("modulation,code rate,snr / QPSK,45293,2", "'45293' is not a code rate"),
        ("se,Sensitivity (dBm) / 0.5,-82", "a received power"),
        ("se,Eb/N0 (dB) / 0.5,2", "an SNR per bit"),
        ("se,max SNR / 0.5,2", "the upper end"),
        ("cqi,se,gamma / 1,0.5,2", "if 'gamma' is, in dB, give --mcs-columns sinr_db=3"),
        ("snr,se / ,0.5 / 11,2", "row 2, column 1: the value is missing, under 'snr'"),
        ("snr,se / 2,0.5 / 11,-", "row 3, column 2"),
        ("se,snr,bler / 1,0,0.9 / 1,3,0.1 / 2,5,0.8 / 2,8,0.1", "error curves"),
        ("cqi,se / 0,out of range", "no row holds a rate"),
        ("N min SINR rate / 7 2 0.5", "row 1 has 4 words for 3 columns"),
        ("efficiency / 0,5 / 1,5", "names one column"),
        (" / ".join(f"{i},{rate}" for i, (_, rate) in CQI), "column 1 counts 1 to 15 like a CQI"),
        (" / ".join(f"{db},{i}" for i, (db, _) in CQI), "counting like a CQI"),
    ],
)
def test_a_refusal_names_the_true_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        typed(text)


WIDE = "n,a,b,c,d,Rate,SNR (dB; AWGN),SNR (fading) / 1,2,4,0.25,0.5,8,2,5 / 2,4,16,0.5,2,34,11,14"


@pytest.mark.parametrize(
    "columns",
    [
        "sinr_db=7,rate=5",
        "SINR dB = snr (db; awgn), Rate = D",
        "sinr_db=7,bits=a,code_rate=c",
        "sinr_db=7,constellation=b,code-rate=c",
        {"sinr_db": 7, "modulation": "b", "code_rate": 4},
    ],
)
def test_named_columns(columns):
    assert is_table(typed(WIDE, columns), TABLE[:2])


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("rate=d", "cannot tell which of 'SNR"),
        ("sinr_db=7,rate=9", "there is no column '9'; the columns are 1 'n', 2 'a'"),
        ("sinr_db=0,rate=d", "there is no column '0'"),
        ("7,5", "takes ROLE=COLUMN"),
        ("snr=7", "the roles are sinr_db, rate"),
        ("rate=5,rate=6", "names rate twice"),
        ("rate=5,code_rate=4", "either rate, or"),
        ("sinr_db=5,rate=5", "a second role"),
        ("sinr_db=7,bits=b,code_rate=c", "'16' is not a modulation"),
        ([7, 5], "takes text such as"),
    ],
)
def test_badly_named_columns(columns, cause):
    with pytest.raises(InputError, match=cause):
        typed(WIDE, columns)


def test_columns_are_named_wherever_a_table_is(cli):
    assert is_table(typed(WIDE, {"sinr_db": None, "rate": "d"}), SHANNON[:2])
    right, account = "sinr_db=7,rate=d", "2 to 11 dB; 'd' as the rate, 0.5 to 2 bps/Hz"
    assert account in cli(*SOLVE, "--mcs", "t.csv", "--mcs-columns", right).out
    keys = {"channel": [[[1.0]]], "power": 9, "mcs": "t.csv", "mcs_columns": "sinr_db=8,rate=d"}
    Path("q.json").write_text(json.dumps(keys))
    scipy.io.savemat("q.mat", keys | {"mcs_columns": {"sinr_db": 8.0, "rate": "d"}})
    for name in ("q.json", "q.mat"):
        assert is_table(sdmaopt.load_problem(name).mcs, [[5, 0.5], [14, 2]])
        assert is_table(sdmaopt.load_problem(name, mcs_columns=right).mcs, TABLE[:2])
        assert is_table(sdmaopt.load_problem(name, mcs=TABLE).mcs)
    assert account in cli("solve", "q.json", "--method", "sus", "--mcs-columns", right).out
    Path("s.toml").write_text(
        'draws = 1\nmethods = ["sus"]\n[channel]\nusers = 2\nsubcarriers = 1\nantennas = 1\n'
        '[problem]\npower = 1e6\nmcs = "t.csv"\nmcs_columns = { sinr_db = 7, rate = "d" }\n'
    )
    assert account in cli("study", "s.toml", "--workers", 1).err
    cli(*SOLVE, "--mcs-columns", right).refused("there is none")
    cli("solve", "--rayleigh", "2,2,2", "--mcs-columns", right).refused("there is none")
    cli(*SOLVE, "--mcs", "wifi6", "--mcs-columns", right).refused("wifi6 is a preset")


@pytest.mark.parametrize("columns", [COLUMNS, FACTORS, COLUMNS | {"mcs": [0, 1, 2]}])
def test_every_format_yields_the_same_columns(columns):
    frame = pd.DataFrame(columns)
    layouts = ("records", "columns", "index", "split")
    layouts = [columns, *(json.loads(frame.to_json(orient=each)) for each in layouts)]
    for layout in [*layouts, [list(columns), *frame.to_numpy(object).tolist()]]:
        for data in (layout, {"MCS": layout, "x": [1]}, {"title": "A table", "levels": layout}):
            Path("t.json").write_text(json.dumps(data))
            assert is_table(read("t.json"))
        assert is_table(read(layout))
    assert is_table(read(frame))

    records = np.rec.fromarrays(list(map(np.array, columns.values())), names=list(columns))
    np.save("a.npy", records)
    np.savez("b.npz", **columns)
    with h5py.File("c.h5", "w") as top, h5py.File("d.h5", "w") as nested:
        top.update(columns)
        nested.create_group("table").update(columns)
    cells = {k: np.array(v, object if k == "modulation" else float) for k, v in columns.items()}
    structs = records.astype([(name, object) for name in columns])
    for i, variables in enumerate([cells, {"mcs": cells, "x": 1.0}, {"table": structs}]):
        scipy.io.savemat(f"v5-{i}.mat", variables)
        hdf5storage.savemat(f"v73-{i}.mat", variables, store_python_metadata=False)
    scipy.io.savemat("chars.mat", {"table": columns})
    for name in ("a.npy", "b.npz", "c.h5", "d.h5", *Path().glob("*.mat")):
        assert is_table(read(name)), name
    scipy.io.savemat("q.mat", {"channel": CHANNEL, "power": 1, "mcs": cells})
    assert is_table(sdmaopt.load_problem("q.mat").mcs)


@pytest.mark.parametrize("form", ["// from the simulator\n{}", "Table 2\n{}", "```json\n{}\n```\n"])
def test_records_under_a_title(form):
    Path("t.json").write_text(form.format(pd.DataFrame(COLUMNS).to_json(orient="records")))
    assert is_table(read("t.json"))


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"snr": [2, 11], "se": [1, 2, 3]}, "'snr' has 2 values, but 'se' has 3"),
        ({"a": TABLE, "b": TABLE}, "--mcs-var from a, b"),
        ({"mcs": np.transpose(TABLE)}, "count from 1 to 3"),
        ({"mcs": np.zeros((999, 999))}, "too large"),
        ({"snr": [2, 11], "se": np.array([1, None])}, "pickled"),
    ],
)
def test_bad_variables(variables, cause):
    np.savez_compressed("t.npz", **variables)
    with pytest.raises(InputError, match=cause):
        read("t.npz")


def test_the_columns_taken_are_always_printed(cli):
    typed("Qm,code rate x1024,snr / 0,,out of range / 2,256,2 / 6,768,20")
    account = (
        "t.csv: 'snr' as the least SINR, 2 to 20 dB; 'Qm' (2 to 6 bits) × 'code rate x1024' / 1024 "
        "(0.25 to 0.75) as the rate, 0.5 to 4.5 bps/Hz; no level in row 2\n"
    )
    assert f"Rates      {account}" in cli(*SOLVE, "--mcs", "t.csv").out
    assert account in cli(*SOLVE, "--mcs", "t.csv", "--json").err
    assert account in cli("model", "set", "p.npz", "--mcs", "t.csv").err


@pytest.mark.parametrize(
    ("table", "gap", "warning"),
    [
        (TABLE, 0, None),
        ([[-50, 0], *TABLE], 0, None),
        ([[2, 0.5], [4, 2]], 0, "beats Shannon's limit in 1 of 2 rows: 2 bps/Hz needs 4.77 dB"),
        ([[2, 0.5], [4, 2]], 0.5, "at 4 dB plus the gap of 0.5 dB"),
        ([[2, 0.5], [4, 2]], 1, None),
        (SHANNON, 0, "the table of rates has Shannon's thresholds"),
        (np.round(SHANNON, 1), 0, "the table of rates has Shannon's thresholds"),
        ([row for _, row in CQI], 0, "the table of rates has Shannon's thresholds"),
        (SHANNON, 3, None),
    ],
)
def test_a_table_is_held_against_shannons_limit(table, gap, warning):
    problem = sdmaopt.Problem(CHANNEL, 100, mcs=table, snr_gap_db=gap)
    result = sdmaopt.solve(problem, "sus")
    for said in (result.warnings, sdmaopt.verify(problem, result).notes):
        assert [warning in each for each in said] == [True] if warning else not said


@pytest.mark.parametrize("name", ["table.csv", Path("table.csv")])
def test_a_problem_given_a_file_points_to_load_problem(name):
    with pytest.raises(InputError, match=r"'table.csv'.*load_problem"):
        sdmaopt.Problem(CHANNEL, 1, mcs=name)


def test_every_row_that_is_not_modulation_times_code_rate_is_named():
    text = "Qm,code rate,SE,snr / 2,0.25,0.7,2 / 4,0.5,2,11 / 6,0.75,5.5,20"
    with pytest.warns(UserWarning, match="row 2 has 0.7 for 0.5, row 4 has 5.5 for 4.5; ") as said:
        typed(text)
    assert is_table(typed(text, re.search(r"--mcs-columns (\S+)", str(said[0].message))[1]))


def save_tables(name, tables):
    """Write nested dictionaries of tables in the format of the name."""

    def flat(part, prefix=""):
        if not isinstance(part, dict):
            return {prefix[:-1]: part}
        return {k: v for key in part for k, v in flat(part[key], f"{prefix}{key}/").items()}

    if name.endswith(".json"):
        Path(name).write_text(json.dumps(tables))
    elif name.endswith(".mat"):
        scipy.io.savemat(name, tables)
    elif name.endswith(".npz"):
        np.savez(name, **flat(tables))
    else:
        with h5py.File(name, "w") as file:
            file.update(flat(tables))


TWO_ROWS = {key: cells[:2] for key, cells in COLUMNS.items()}
SEVERAL = {"Coarse": TABLE[:2], "Fine": TABLE}


@pytest.mark.parametrize("name", ["t.mat", "t.npz", "t.h5", "t.json"])
@pytest.mark.parametrize(
    "tables",
    [SEVERAL, {"nr": SEVERAL}, {"a": {"b": SEVERAL}}, {"Coarse": TWO_ROWS, "Fine": COLUMNS}],
)
def test_one_of_several_tables_is_chosen_as_the_refusal_says(cli, name, tables):
    save_tables(name, tables)
    (ran := cli(*SOLVE, "--mcs", name)).refused("choose with --mcs-var from ")
    coarse, fine = ran.err.strip().rpartition("from ")[2].split(", ")
    for var, rates in ((coarse, "0.5 to 2 bps/Hz"), (fine, "0.5 to 4.5 bps/Hz")):
        assert rates in " ".join(cli(*SOLVE, "--mcs", name, "--mcs-var", var).out.split())
    cli(*SOLVE, "--mcs", name, "--mcs-var", "Fin").refused("no variable 'Fin'; there are")


def test_a_table_is_chosen_from_a_workspace_or_a_cell(cli):
    (cell := np.empty(2, object))[:] = [np.array(TABLE[:2]), COLUMNS]
    scipy.io.savemat("t.mat", {"H": np.ones((200, 200)), "own": COLUMNS, "all": cell})
    cli(*SOLVE, "--mcs", "t.mat").refused("H (200, 200) is too large", "give --mcs-var")
    for var in ("own", "all{2}", "all[1]"):
        assert is_table(sdmaopt.load_problem("p.npz", mcs="t.mat", mcs_var=var).mcs)


def test_the_variable_is_named_wherever_a_table_is(cli):
    tables = {"5.1": {"sinr_db": [2], "efficiency": [0.5]}, "5.1.3": COLUMNS}
    save_tables("t.json", tables)
    keys = {"channel": [[[1.0]]], "power": 9, "mcs": "t.json", "mcs_var": "5.1.3"}
    for name in ("q.json", "q.mat", "q.npz", "q.h5"):
        save_tables(name, keys)
        assert is_table(sdmaopt.load_problem(name).mcs)
        assert is_table(sdmaopt.load_problem(name, mcs_var="5.1").mcs, TABLE[:1])
        assert is_table(sdmaopt.load_problem(name, mcs=TABLE[:2]).mcs, TABLE[:2])
    assert is_table(sdmaopt.load_problem("p.npz", mcs=SEVERAL, mcs_var="Fine").mcs)
    study = 'draws = 1\nmethods = ["sus"]\n[channel]\nusers = 2\nsubcarriers = 1\nantennas = 1\n'
    Path("s.toml").write_text(study := study + '[problem]\npower = 1e6\nmcs = "t.json"\n')
    cli("study", "s.toml").refused("the key mcs_var")
    Path("s.toml").write_text(study + 'mcs_var = "5.1.3"')
    assert "0.5 to 4.5 bps/Hz" in cli("study", "s.toml", "--workers", 1).err

    cli(*SOLVE, "--mcs-var", "x").refused("--mcs-var", "there is none")
    cli("solve", "paper-1", "--mcs-var", "x").refused("--mcs-var", "there is none")
    cli(*SOLVE, "--mcs", "wifi6", "--mcs-var", "x").refused("wifi6 is a preset")
    Path("t.csv").write_text("0,1\n")
    cli(*SOLVE, "--mcs", "t.csv", "--mcs-var", "x").refused("a text file has none")
    with pytest.raises(InputError, match="takes a variable's name"):
        sdmaopt.load_problem("p.npz", mcs="t.json", mcs_var=1)
