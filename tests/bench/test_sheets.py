import gymnasium as gym
import numpy as np
import openpyxl
import pandas as pd
import pytest

import leveling_bench as bench
from helpers import BOLUS, LINEAR
from leveling_agents import make_agent
from leveling_bench.sheets import cells
from leveling_gym import Problem

CLEAN = """patient,carbs,fasting,dose,minutes,glucose
adult#002,60,135,6.5,150,141
adult#002,40,145,4.125,150,150.5
child#001,25,110,0,210,199
"""
EXPECTED = [
    ["adult#002", 60, 135, 6.5, 150, 141],
    ["adult#002", 40, 145, 4.125, 150, 150.5],
    ["child#001", 25, 110, 0, 210, 199],
]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
NOTES = "".join(f'{line},"café, {i}\nsecond line"\n' for i, line in enumerate(CLEAN.splitlines()))


def read(tmp_path, content):
    path = tmp_path / "log.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return bench.read_log(path)


def workbook(tmp_path, *sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "log.xlsx")
    return tmp_path / "log.xlsx"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(NOTES.encode(encoding) for encoding in ("cp1252", "mac-roman", "cp850")),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace(";", "\t").replace("4,125", "4.125").encode("utf-16"),
        "Week 3, patient log; dose\n\n" + CLEAN,
        CLEAN.replace("\n", "\r\n,,,,,\r\n\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", " ,\u00a0"),
        CLEAN.upper(),
        CLEAN.replace("6.5", '"6,5"').replace("141", "141 mg/dL"),
        CLEAN.replace("carbs", "Carbs (g)").replace("dose", "Dose [U]"),
        "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert read(tmp_path, content).to_numpy().tolist() == EXPECTED


def test_workbook_and_dataframe(tmp_path):
    header = CLEAN.split()[0].title().split(",")
    path = workbook(tmp_path, [["Title"], [], [None, *header], *([None, *row] for row in EXPECTED)])
    log = bench.read_log(path)
    assert (log.to_numpy().tolist(), log.index.tolist()) == (EXPECTED, [4, 5, 6])
    assert bench.read_log(pd.DataFrame(EXPECTED, columns=header)).to_numpy().tolist() == EXPECTED
    with pytest.raises(ValueError, match="each have the columns"):
        bench.read_log(workbook(tmp_path, [header, *EXPECTED], [header, *EXPECTED]))
    as_date = [
        "adult#002",
        60,
        135,
        pd.Timestamp("2026-05-04"),
        150,
        141,
    ]  # what Excel makes of 4.5
    with pytest.raises(ValueError, match=r"Row 2, column dose.*not a number"):
        bench.read_log(workbook(tmp_path, [header, as_date]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("6.5", "", "Row 2, column dose: It is empty"),
        ("6.5", "\u22126.5", "Row 2, column dose: -6.5 is negative"),
        ("6.5", "4½", "Row 2, column dose: .* is not a number"),
        ("6.5", "nan", "Row 2, column dose"),
        ("6.5", "1e999", "Row 2, column dose"),
        ("6.5", "6 mg", "Row 2, column dose"),
        ("6.5", '"1,250"', "Row 2, column dose: 1,250 could be 1.250 or 1250"),
        ("6.5", "6,5", "Row 2 has 7 cells"),
        ("141", '"141', "quote is not closed|Row 2"),
        ("199", "11.1", "Row 4, column glucose: 11.1 looks like mmol/L"),
        ("145", "8", "Row 3, column fasting: 8 looks like mmol/L"),
        ("210", "2.5", "Row 4, column minutes"),
        ("child#001", "child#1", "Row 4, column patient: .*Did you mean 'child#0"),
        ("glucose", "glucose (mmol/L)", "Row 1, column glucose: it is in mmol/l"),
        ("minutes", "minuts", "If 'minuts' is it, rename it minutes"),
        ("glucose", "glucose,Dose", "column dose appears twice"),
        (CLEAN, CLEAN.split()[0], "no rows"),
        (CLEAN, "", "No header row"),
        (CLEAN, "PK\x03\x04 broken", "not a workbook"),
    ],
)
def test_what_is_wrong_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=rf"(?s)log\.csv: .*({message})"):
        read(tmp_path, CLEAN.replace(old, new))


def test_a_truly_low_reading_needs_its_unit_stated(tmp_path):
    text = CLEAN.replace("199", "30").replace("glucose", "glucose (mg/dL)")
    assert read(tmp_path, text).glucose.iloc[-1] == 30


def test_limits(tmp_path):
    with pytest.raises(ValueError, match="20 MB"):
        read(tmp_path, b" " * (cells.MOST_BYTES + 1))
    with pytest.raises(ValueError, match="100,000 rows"):
        read(tmp_path, CLEAN + "adult#002,60,135,6.5,150,141\n" * cells.MOST_ROWS)


def test_warm_start_uses_the_patients_rows(tmp_path):
    env = gym.make(BOLUS, patient="adult#002")
    agent = make_agent("greedy", Problem.of(env))
    log = read(tmp_path, CLEAN)
    assert bench.warm_start(agent, env, tmp_path / "log.csv") == 2
    x, y = log[["carbs", "fasting", "dose"]].to_numpy()[:2], log.glucose[:2]
    np.testing.assert_allclose(
        agent.estimate, np.linalg.solve(agent.model.regularization * np.eye(3) + x.T @ x, x.T @ y)
    )


def test_warm_start_refuses_other_times_and_patients(tmp_path):
    env, log = gym.make(BOLUS, patient="child#001"), read(tmp_path, CLEAN)
    agent = make_agent("titrate", Problem.of(env))
    with pytest.raises(ValueError, match="Row 4, column minutes"):
        bench.warm_start(agent, env, log)
    with pytest.raises(ValueError, match="no row for adult#001"):
        bench.warm_start(agent, gym.make(BOLUS), log)
    assert agent.model.count == 0
    assert [bench.warm_start(agent, env, log, other_minutes=way) for way in ("skip", "use")] == [
        0,
        1,
    ]


def test_warm_start_from_stored_results(out):
    bench.run(out=out, envs=f"{LINEAR},horizon=200", agents="random", seeds=1, baselines="none")
    env = gym.make(LINEAR)
    agent = make_agent("sale-plus", Problem.of(env))
    assert bench.warm_start(agent, env, bench.load(out)) == 200
    np.testing.assert_allclose(agent.estimate, env.unwrapped.theta, atol=0.05)
