import gzip

import pandas as pd
import pytest

from tbpreport import InputError, read_table


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


FORMS = {
    "tsv": lambda f: csv(f, sep="\t"),
    "pipes": lambda f: csv(f, sep="|"),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "gzip utf-16": lambda f: gzip.compress(csv(f).encode("utf-16")),
    "mark": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16": lambda f: csv(f, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda f: csv(f).encode("utf-16-be"),
    "windows": lambda f: csv(f, lineterminator="\r\n").encode("cp1252"),
    "old mac": lambda f: csv(f, lineterminator="\r"),
    "decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "separator line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "titles": lambda f: "Cohort, 2020\nDraft,,,,,\n\n" + csv(f),
    "title of two lines": lambda f: '"Cohort\n2020",,,,,\n' + csv(f),
    "empty rows": lambda f: csv(f).replace("\nP01", "\n\n,,,,,\n  \nP01") + "\n\n",
    "spaces": lambda f: csv(f).replace(",", " , "),
    "spaces before quotes": lambda f: csv(f, quoting=2).replace(",", ", "),
    "upper case": lambda f: csv(f).upper(),
    "mixed case": lambda f: csv(f).replace("Oslo", "OSLO", 2),
    "all quoted": lambda f: csv(f, quoting=1),
    "row names": lambda f: csv(f, index=True),
    "trailing separators": lambda f: csv(f).replace("\n", ",\n").replace("h,\n", "h\n", 1),
    "footer": lambda f: csv(f) + "\nData from the registry\n(60 rows)\n",
    "totals": lambda f: csv(f) + "Total,31,29,3600,,0.5\n",
    "no last newline": lambda f: csv(f).rstrip(),
    "line break in a value": lambda f: csv(f.assign(id=f.id + "\nnote")),
    "unused duplicates": lambda f: csv(pd.concat([f.id, f], axis=1)),
    **{
        f"missing as {word}": lambda f, word=word: csv(f, na_rep=word)
        for word in ["NA", "n/a", "NaN", "NULL", ".", ".a", "#N/A", "None", "-", "missing", " "]
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(form, clean, run, same):
    same(run(FORMS[form](clean)))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: "", "is empty"),
        (lambda t: "\n \n", "is empty"),
        (lambda t: t.split("\n")[0], "no rows"),
        (lambda t: t.split("\n")[0] + "\n,,,,,\n", "no rows"),
        (lambda t: t.split("\n", 1)[1], "header row"),
        (lambda t: t[:-18], "Row 61 has 4 fields.*cut short"),
        (lambda t: t.replace("P010,", "P010,x,"), "Row 12 has 7 fields"),
        (lambda t: "Title\n\n" + t.replace("P010,", "\nP010,x,"), "Row 15 has 7 fields"),
        (lambda t: t.replace(".", ","), "Row 2 has 8 fields"),
        (lambda t: t.replace("P010", '"P010'), "[Rr]ow 12"),
        (lambda t: t.replace("P010", '"P010').replace("P020", 'P020"'), "row 12 is not closed"),
        (lambda t: t.replace("id,", "age,"), "appears twice.*columns 1 and 4"),
        (lambda t: t + t, "'y' in row 62"),
        (lambda t: t.replace(",", "~"), "--separator"),
        (lambda t: gzip.compress(t.encode())[:-40], "cut short"),
        (lambda t: t.encode().replace(b"P010", b"P\xe9"), "mix encodings"),
        (lambda t: t.replace("Genève", "Женева").encode("cp1251", "replace"), "--encoding"),
        (lambda t: bytes(range(256)), "--encoding"),
    ],
)
def test_damage_is_named(damage, message, clean, run):
    with pytest.raises(InputError, match=message):
        run(damage(csv(clean)))


def test_rows_are_numbered_as_in_the_file(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("Title\n\nDose ,Arm\n1,a\n\n \n,\n2,b\nSource: registry\n")
    with pytest.warns(UserWarning) as caught:
        frame = read_table(path, columns=["dose"])
    assert frame.dose.to_dict() == {4: 1, 8: 2}
    assert "row 3" in str(caught[0].message) and "row 9" in str(caught[1].message)


def test_a_patient_with_only_unread_values_is_not_an_empty_row(clean, run):
    with pytest.raises(InputError, match="missing in 1 row of 61"):
        run(csv(clean.assign(note="x")) + ",,,,,,x\n")


def test_options_override_detection(clean, run, same):
    same(run(csv(clean, sep=" ").encode("mac-roman"), separator="space", encoding="mac-roman"))
    for option in ({"encoding": "utf-9"}, {"separator": ";;"}, {"decimal": ";"}, {"sheet": "a"}):
        with pytest.raises(InputError):
            run(clean, **option)


def test_a_decimal_comma_between_commas_casts_doubt_only_from_a_wanted_column(write, load):
    path = write('weight,cost\n"72,8",24.869\n"55,5",987\n')
    with pytest.raises(InputError, match=r"'24\.869' in row 2, which is ambiguous"):
        load(path)
    assert load(path, decimal=",")[0].cost.tolist() == [24869, 987]
    assert load(path, ["cost"])[0].cost.tolist() == [24.869, 987]


def test_a_path_that_is_no_file(tmp_path, run):
    for path, message in ((tmp_path, "folder"), (tmp_path / "none.csv", "Check the path")):
        with pytest.raises(InputError, match=message):
            run(path)
