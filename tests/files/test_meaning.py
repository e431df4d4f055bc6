"""Sheets that could be misread without a word. Each is read right, or refused by its cause."""

import io
import json
import re
import zipfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from asktell import Choice, Integer, InvalidValue, Limit, Optimizer, Real
from asktell.files.mixture import rounded_parts
from asktell.files.sheets.exporting import write_sheet
from asktell.files.sheets.importing import import_sheet
from asktell.optimizer import session_of

TEMP = Real(20, 120, step=1, unit="°C")
SPACE = {"temp": TEMP, "solvent": Choice(["water", "ethanol"])}


def study(space=SPACE, asked=0, **keywords):
    optimizer = Optimizer(space, **{"objective": "yield", "seed": 1} | keywords)
    if asked:
        optimizer.ask(asked)
    return optimizer


def read(sheet, optimizer=None, **keywords):
    """The results after an import of these lines, and all that it said."""
    optimizer = optimizer or study()
    data = sheet if isinstance(sheet, bytes) else sheet.replace(" // ", "\n").encode()
    try:
        report = import_sheet(optimizer, data, **keywords)
    except InvalidValue:
        assert keywords.get("amend") or not optimizer.result().history
        raise
    return optimizer.result().history, " ".join([f"{report}.", *report.columns, *report.notices])


def workbook(*rows, formats=(), edit=lambda xml: xml):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, format in dict(formats).items():
        book.active[cell].number_format = format
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(copy := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)))
    return copy.getvalue()


@pytest.mark.parametrize(
    "sheet",
    [
        *(
            f"{temp},solvent,yield // 40,water,50"
            for temp in ("Temp [degC]", "temp / °C", "temp_C", "temp in ºC", "temp (Celsius)")
        ),
        *(
            f"temp,solvent,{title} // 40,water,50%"
            for title in ("Yield (%)", "yield %", "% yield", "yield/%", "yield (percent)")
        ),
        "temp,solvent,yield // (°C),-,% // 40 C,water,50 %",
        "temp,unit,solvent,yield // 40,°C,water,50",
        "temp\uff08°C\uff09,solvent,yield\uff08%\uff09 // 40,water,50%",
        "temp,solvent,yield (mg/mL) // 40,water,50 mg/ml",
        "temp,solvent,yield (SD),yield,yield (crude) // 40,water,2,50,90",
        "temp (°F),temp (°C),solvent,yield // ,40,water,50",
        "room temp,temp,temp SD,solvent,solvent lot,yield // 21,40,0.2,water,7,50",
        "temp,temp actual,solvent,yield // 40,40.0,water,50",
    ],
)
def test_units_and_harmless_neighbours(sheet):
    (result,), _ = read(sheet)
    assert (result.params, result.value) == ({"temp": 40, "solvent": "water"}, 50)


@pytest.mark.parametrize(
    "sheet",
    [
        "temp,solvent,yield // °F,,% // 104,water,50",
        "temp,solvent,yield // [K],, // 313,water,50",
        "temp,solvent,yield // Réaumur,,% // 32,water,50",
        "°F,,% // temp,solvent,yield // 104,water,50",
        "temp,solvent,yield // 40,water,50 // °F,, // 104,water,50",
        "temp °F,solvent,yield // 104,water,50",
        "temp_K,solvent,yield // 313,water,50",
        "temp,unit,solvent,yield // 40,°C,water,50 // 104,°F,water,50",
        "temp,solvent,yield,temp unit // 104,water,50,F",
        workbook(["temp", "solvent", "yield"], [104, "water", 50], formats={"A2": '0" °F"'}),
    ],
    ids=lambda sheet: sheet if isinstance(sheet, str) else "a format",
)
def test_another_unit_is_refused_wherever_it_stands(sheet):
    with pytest.raises(InvalidValue, match="in °C"):
        read(sheet)


def test_a_bare_percent_sign_fits_any_percentage():
    space = {"cat": Real(0, 10, unit="mol%")}
    assert read("cat (%),yield // 5%,50", study(space))[0][0].params == {"cat": 5}
    with pytest.raises(InvalidValue, match="must be in mol%"):
        read("cat (wt%),yield // 5,50", study(space))


def test_a_prefix_makes_another_unit():
    space = {"conc": Real(0.05, 2, unit="M")}
    assert read("conc,yield // mol/l,% // 1.5,50", study(space))[0][0].params == {"conc": 1.5}
    with pytest.raises(InvalidValue, match="must be in M, but row 2 says 'mM'"):
        read("conc,yield // mM,% // 1.5,50", study(space))


@pytest.mark.parametrize(
    ("titles", "answer"),
    [
        ("yield (SD),mean yield", "mean yield"),
        ("yield (crude),isolated yield", "isolated yield"),
        ("yield (GC),yield (NMR)", "yield (NMR)"),
        ("yield (min),yield (max)", "yield (max)"),
        ("yield (mg),yield (%)", "yield (%)"),
        ("yield 1,yield 2", "yield 2"),
        ("yield,yield corrected", "yield corrected"),
        ("value,yield", "yield"),
        ("value,yield (%)", "yield (%)"),
    ],
)
def test_two_columns_for_the_value_are_asked_about(titles, answer):
    sheet = f"temp,solvent,{titles} // 40,water,2,60"
    with pytest.raises(InvalidValue, match=r"Which column holds 'yield'.*--column"):
        read(sheet)
    (result,), said = read(sheet, columns={"Yield": answer})
    assert (result.value, result.info) == (60, {titles.split(",")[0]: 2})
    assert f"Column {answer!r} is the yield" in said


def bench():
    space = {"cat": Real(0.005, 0.1, step=0.001), "temp": TEMP}
    return study(space, asked=1, x0={"cat": 0.014, "temp": 60})


@pytest.mark.parametrize(
    "titles", ["Temperature", "T", "Temp.", "temp,temp actual", "temp,Temperature (real)"]
)
def test_a_setting_under_another_name_is_asked_about(titles):
    sheet = f"id,cat,{titles},yield // 0,0.014,{'60,' * (',' in titles)}80,50"
    title = titles.split(",")[-1]
    with pytest.raises(InvalidValue, match=f"holds 'temp'.*{re.escape(title)}"):
        read(sheet, bench())
    assert read(sheet, bench(), columns={"temp": title})[0][0].params["temp"] == 80
    (result,), said = read(sheet, bench(), columns={"temp": ""})
    assert (result.params["temp"], result.info[title]) == (60, 80)
    assert "No column has temp: the suggested" in said


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"tmp": "T"}, "Did you mean 'temp'"),
        ({"temp": "T (°G)"}, "There is no column"),
        ({"temp": "T (°F)"}, "must be in °C"),
        ({"temp": "y", "yield": "y"}, "each column one name"),
    ],
)
def test_a_wrong_answer_is_refused(columns, message):
    with pytest.raises(InvalidValue, match=message):
        read("T (°F),solvent,yield // 104,water,50", columns=columns)


@pytest.mark.parametrize(("cell", "used"), [("0.01", 0.01), ("0.010", 0.01), ("0.0140", 0.014)])
def test_a_shorter_number_on_the_grid_was_really_used(cell, used):
    (result,), _ = read(f"id,cat,temp,yield // 0,{cell},60,50", bench())
    assert result.params["cat"] == used


def test_far_from_the_suggestion_it_was_used_though_the_whole_column_is_short():
    optimizer = study({"cat": Real(0.005, 0.04, step=0.001)}, asked=8)
    short = [round(each.params["cat"], 2) for each in optimizer.pending]
    rows = "".join(f"{id},{cat},1\n" for id, cat in enumerate(short))
    results, _ = read(f"id,cat,yield\n{rows}", optimizer, columns={"id": "id"})
    assert [each.params["cat"] for each in results] == pytest.approx(short, rel=0.05)


def test_a_notebooks_own_ids_complete_no_candidate():
    optimizer = study(asked=4)
    rows = "".join(
        f"{each.id},{(each.params['temp'] + 30) % 100 + 20},{solvent},50\n"
        for each, solvent in zip(optimizer.pending[1:], ["water", "ethanol", "water"], strict=True)
    )
    sheet = f"ID,temp,solvent,yield\n{rows}"
    with pytest.raises(InvalidValue, match=r"no study tag.*sheet's own"):
        read(sheet, optimizer)
    results, _ = read(sheet, optimizer, columns={"id": ""})
    assert [(each.stage, each.info["ID"]) for each in results] == [("added", n) for n in (1, 2, 3)]
    assert len(optimizer.pending) == 4


def test_settings_as_they_were_weighed_are_no_sign_of_foreign_ids():
    optimizer = study({"a": Real(1, 2), "b": Real(1, 2)}, asked=3)
    rows = "".join(f"{c.id},{c.x[0] * 1.02},{c.x[1] * 0.98},1\n" for c in optimizer.pending)
    assert "3 completed" in read(f"id,a,b,yield\n{rows}", optimizer)[1]


@pytest.mark.parametrize(
    ("variable", "sheet", "number"),
    [
        (Integer(100, 3000), "x;yield // 980;1 // 1.250;1", 1250),
        (Integer(100, 3000), 'x,yield // 980,1 // "1,000",1', 1000),
        (Real(100, 3000), "x;yield // 980;1 // 1.250;1", 1250),
        (Real(0, 2), "x;yield // 1;1 // 1.250;1", 1.25),
        (Real(0, 3000), "x,yield // 0.5,1 // 1.250,1", 1.25),
        (Real(0, 3000), "x;yield // 980;1 // 1.250;1", None),
        (Real(100, 3000), "x,yield // 980.5,1 // 1.250,1", None),
    ],
)
def test_thousands_in_a_setting(variable, sheet, number):
    if number is None:
        with pytest.raises(InvalidValue, match=r"Write 1250, or 1\.2500"):
            read(sheet, study({"x": variable}))
    else:
        assert read(sheet, study({"x": variable}))[0][1].params == {"x": number}


@pytest.mark.parametrize("separator", ";\t,")
@pytest.mark.parametrize("cell", ["1.250", '"1,250"'])
def test_thousands_in_a_value_are_asked_about(separator, cell):
    sheet = f"x|yield // 1|980 // 2|{cell}".replace("|", separator)
    with pytest.raises(InvalidValue, match=r"Row 3.*Write 1250, or 1.2500"):
        read(sheet, study({"x": Real(0, 5)}))


def test_a_suggestion_that_a_spreadsheet_took_for_thousands():
    sheet = "id;x;yield // 0;1234;5"
    (result,), said = read(sheet, study({"x": Real(0, 2)}, 1, x0={"x": 1.234}))
    assert result.params == {"x": 1.234} and "is read as the suggested 1.234" in said
    with pytest.raises(InvalidValue, match="without its decimal mark"):
        read(sheet, study({"x": Real(0, 2000)}, 1, x0={"x": 1.234}))


@pytest.mark.parametrize(
    ("stored", "format"),
    [
        *((0.125, f) for f in ("0.0%", "0.00\\ %", "0.0\xa0%", '0.0" "%', "[$-407]0.0_ %", "%0")),
        *((12.5, f) for f in ('0.0"%"', "0.0\\%", '0.0" %"', "0.0_%")),
    ],
)
def test_a_percentage_is_read_as_it_is_shown(stored, format):
    sheet = workbook(["x", "yield"], [stored, 1], formats={"A2": format})
    assert read(sheet, study({"x": Real(0, 100, unit="%")}))[0][0].params == {"x": 12.5}


def test_a_stand_in_for_a_formula_is_refused_and_a_computed_zero_is_not():
    def with_zero(xml):
        return re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", xml)

    def computed(xml):
        return with_zero(xml).replace(b'fullCalcOnLoad="1"', b"")

    rows = ["temp", "solvent", "yield"], [40, "water", "=A2-40"]
    with pytest.raises(InvalidValue, match="compute this formula"):
        read(workbook(*rows, edit=with_zero))
    assert read(workbook(*rows, edit=computed))[0][0].value == 0


def test_every_cell_that_is_no_plain_number_is_listed_with_what_to_write():
    texts = ["<LOD", "trace", "n.d.", "85(2)", "~40", *["below 1"] * 20]
    with pytest.raises(InvalidValue) as refusal:
        read("temp,solvent,yield\n" + "".join(f"40,water,{text}\n" for text in texts))
    error = str(refusal.value)
    assert all(f"Row {at}, column 'yield': {text!r}" in error for at, text in enumerate(texts, 2))
    for cure in ("beyond a limit", "such as 0", "its standard error", "the one number"):
        assert error.count(cure) == 1


@pytest.mark.parametrize(
    ("choice", "saved"),
    [
        ("1:1", ["01:01:00 AM", "1:01", "01:01:00"]),
        ("20:1", ["08:01:00 PM", "20:01"]),
        ("95:5", ["95:05:00"]),
        ("5%", ["5.00%", "5,00\xa0%"]),
        ("1/2", ["01/02/26", "1/2/2026", "01.02.26"]),
        ("2/1", ["02/01/26"]),
        ("3-4", ["4-Mar", "03. Apr", "2026-03-04"]),
        ("10/90", ["Oct-90", "1990-10-01"]),
        (True, ["TRUE", "WAHR"]),
        ((64,), ["(64,)", "-64", "[64]"]),
        ((64, 32), ["(64, 32)", "64,32"]),
    ],
)
def test_a_choice_that_a_spreadsheet_converted(choice, saved):
    options = ["1:1", "1:10", "20:1", "95:5", "5%", "50%", "1/2", "2/1", "3-4", "10/90", True]
    optimizer = study({"c": Choice([*options, (64,), (64, 32)])})
    rows = "".join(f"{cell};1\n" for cell in saved)
    results, _ = read(f"c;yield\n{rows}", optimizer)
    assert [each.params["c"] for each in results] == [choice] * len(saved)


def test_thousands_among_choices():
    sheet = 'c,yield // "1,000",1'
    assert read(sheet, study({"c": Choice([500, 1000])}))[0][0].params == {"c": 1000}
    with pytest.raises(InvalidValue, match="could be 1 or 1000"):
        read(sheet, study({"c": Choice([1, 1000])}))


def test_a_date_that_two_choices_could_have_become_is_refused():
    with pytest.raises(InvalidValue, match="could be '1/2' or '2/1'"):
        read("c,yield // 2-Jan,1", study({"c": Choice(["1/2", "2/1"])}))


@pytest.mark.parametrize("encoding", ["mac-roman", "cp1252"])
@pytest.mark.parametrize("note", ["trüb", "40 °C", "Lösung größer", "não “ok”"])
def test_the_two_old_encodings_are_told_apart(encoding, note):
    (result,), said = read(f"temp,solvent,yield,note\n40,water,1,{note}".encode(encoding))
    assert result.info == {"note": note} and "is not UTF-8" in said


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_other_columns_are_kept_and_come_back_in_the_export(format):
    header = "temp,solvent,yield,humidity,lot,status,Comments,temp actual"
    first, second = "40,water,50,41,007,ok,vial cracked,45", "40,water,50,0.3,A12,,,"
    optimizer = study()
    results, _ = read(f"{header} // {first} // {second}", optimizer, columns={"temp": "temp"})
    kept = [
        {"humidity": 41, "lot": "007", "status": "ok", "Comments": "vial cracked"},
        {"humidity": 0.3, "lot": "A12"},
    ]
    kept[0]["temp actual"] = 45
    assert [each.info for each in results] == kept
    export = write_sheet(optimizer, format)
    assert b",humidity,lot,status (kept),Comments,temp actual" in write_sheet(optimizer, "csv")
    swapped = f"{header} // {second} // {first}"
    for sheet, columns in [(export, {}), (swapped, {"temp": "temp"})]:
        results, said = read(sheet, optimizer, amend=True, columns=columns)
        assert said.startswith("2 recorded before.") and [each.info for each in results] == kept
    changed = "id,yield,lot // 1,50,B3"
    assert "has a new lot. Only --amend" in read(changed, optimizer)[1]
    assert read(changed, optimizer, amend=True)[0][1].info == {"humidity": 0.3, "lot": "B3"}


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_an_export_changes_nothing_whatever_a_program_put_into_info(format):
    keys = ["value", "ID", "Notes", "temp", "temp (K)", "yield (%)", "info", "info of result"]
    keys += ["a (kept)", "yield actual", "=b", " c", "", "Study", "solvent used"]
    values = [1, 1 / 3, 1.234, 2e-7, 1e22, 10**20, "ethanol", " a\nb", "", "'=", True, None, [1]]
    optimizer = study(asked=len(values))
    for id, value in enumerate(values):
        optimizer.tell(id, 1.0, info=dict.fromkeys(keys, value))
    _, said = read(write_sheet(optimizer, format), optimizer, amend=True)
    assert said.startswith(f"{len(values)} recorded before.")


@pytest.mark.parametrize("flag", ["", "--dry-run"])
def test_an_import_says_how_it_understood_each_column(lab, flag):
    Path("a.csv").write_text(
        "Monday\nT,rate (L/h),cycles,solvent,Yield (%),lot,\n40,0.01,2,water,50,A,x\n"
    )
    said = lab(f"tell s.db --from a.csv --column temp=T {flag}").stderr.splitlines()
    assert [line.strip() for line in said if line.startswith(" ")] == [
        "The header is in row 2. What stands above it is passed over.",
        "Column 'T' is the variable temp, in °C.",
        "Column 'rate (L/h)' is the variable rate (which has no unit in the problem), in L/h.",
        "Column 'cycles' is the variable cycles.",
        "Column 'solvent' is the variable solvent.",
        "Column 'Yield (%)' is the yield to maximize, in %.",
        "Column 'lot' is passed over by the search, and kept with each result.",
        "Columns without a header are passed over, and not kept: 7.",
        "No column has impurity, without which no result is feasible.",
    ]


def test_the_export_shows_each_earlier_entry_whole(lab):
    (asked,) = lab.json("ask s.db")
    lab("tell s.db 0 5 --set temp=21.25 --set impurity=3 --note first")
    said = lab("amend s.db 0 --set impurity=2.5 --set temp=81 --note second").stderr
    assert "temp = 81 is above 80" in said and "impurity = 2.5 must be at most 2" in said
    lab("export s.db --to a.csv")
    entry = {"value": 5, "params": asked["params"] | {"temp": 21.25}, "reason": None}
    entry |= {"constraints": {"impurity": 3}, "info": {"note": "first"}, "counted": True}
    assert lab.export()[0]["other_entries"] == json.loads(lab.read()[0]["other_entries"]) == [entry]


def test_status_and_remarks_go_by_the_present_ranges(lab):
    lab("ask s.db")
    lab("bounds s.db temp 30 50")
    assert "temp: 30 to 50 °C, in steps of 0.5" in lab("status s.db").stdout
    assert "temp = 25 is below 30" in lab("tell s.db 0 1 --set temp=25").stderr


def test_the_parts_of_a_mixture_add_up_wherever_they_are_shown(shell):
    parts = "".join(f"{name} = {{ low = 0, high = 100 }}\n" for name in "abc")
    shell.create(f'seed = 1\n[variables]\n{parts}[[limits]]\nsum = ["a", "b", "c"]\nequals = 100')
    prompted = shell("prompt s.db", input="quit\n").stdout
    shown = [re.findall(r"(?m)^  [abc] +(\S+)", prompted)]
    shown += [re.findall(r"= ([^,]+)", line) for line in shell("ask s.db -n 9").stdout.splitlines()]
    shell("export s.db --pending --to a.csv")
    shown += [[row[name] for name in "abc"] for row in shell.read()]
    assert [sum(map(Decimal, each)) for each in shown] == [100] * 20
    shell.write([row | {"value": 1} for row in shell.read()])
    shell("tell s.db --from a.csv")
    assert [(row["value"], row["suggested"]) for row in shell.export()] == [(1, None)] * 10


def test_parts_with_weights_steps_and_a_premix():
    space = {"a": Real(0, 60), "b": Real(1e-3, 60, log=True), "c": Real(0, 90), "d": Real(0, 50)}
    space["e"] = Real(0, 20, step=0.5)
    limits = [
        Limit({"a": 1, "b": 1, "c": 2, "d": 1, "e": 1}, equals=100),
        Limit({"a": 1, "b": 1}, equals=30),
    ]
    optimizer = study(space, asked=20, limits=limits)
    for each in optimizer.pending:
        parts = rounded_parts(each.params, session_of(optimizer).space, limits, 6)
        assert parts == pytest.approx({name: each.params[name] for name in "abcd"}, abs=1e-3)
        shown = {name: Decimal(repr(part)) for name, part in (each.params | parts).items()}
        assert (shown["a"] + shown["b"], sum(shown.values()) + shown["c"]) == (30, 100)
        assert all(space[name].low <= part <= space[name].high for name, part in parts.items())
