import openpyxl
import pytest

from ecoepi_helpers import ModelError
from ecoepi_helpers.cli.job import prepare
from ecoepi_helpers.cli.scenarios import read_scenarios

CLEAN = "name,r,K,lambda\nÉté,1.5,1200,1e-3\nlow,0.25,,2\n"
EXPECTED = [("Été", {"r": 1.5, "K": 1200, "lambda_": 0.001}), ("low", {"r": 0.25, "lambda_": 2})]


@pytest.fixture
def read(notebook, tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return [(row.name, row.values) for row in read_scenarios(tmp_path / "table.csv", prepare(str(notebook)))]

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(read, encoding):
    assert read(CLEAN.replace("\n", "\r\n"), encoding) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", " ,\xa0"),
        CLEAN.replace("\n", ",,\n\n,,,,,\n"),
        CLEAN.replace("name,r,K,lambda", "Scenario,R,k,λ"),
        CLEAN.replace("name,r,K,lambda", "NAME,R,K,LAMBDA_"),
        "Runs for r, K; and the rest,,,\n\n" + CLEAN,
        'name,r,K,lambda,Notes\nÉté,1.5,1200,1e-3,"hot,\ndry, long"\nlow,0.25,,2\n,,,,to do',
        "Scenario\n2026\n" + CLEAN,
        "sep=;\nname;r;K;lambda\nÉté;1,5;1.200,0;1,00E-03\nlow;,25;;2",
        "Titre;;;\nname;r;K;lambda\nÉté;1,500;1\u202f200;0,001\nlow;0,25;;2",
        ',name,r,K,lambda\n,"Été", "1,5","1200",1e-3\n,low,"0,25",,2',
        CLEAN.replace("1200", '"1,200.00"'),
    ],
)
def test_layouts(read, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "values"),
    [("r\n1,5\n2", [1.5, 2]), ("r\n1.125", [1.125]), ("r;K\n1,125;2", [1.125]), ("r;K\n1.125;0.5", [1.125])],
)
def test_the_decimal_mark_comes_from_the_table(read, text, values):
    assert [row["r"] for _, row in read(text)] == values


@pytest.mark.parametrize("total", ["Total,1.75,1200,2.001", "SUM:,,,", ",Total,1200,"])
def test_a_row_of_totals_is_no_scenario(read, total, capsys):
    assert read(CLEAN + total) == EXPECTED
    assert "Line 4 of" in capsys.readouterr().out
    assert read("name,label\nTotal ban,total") == [("Total ban", {"label": "total"})]


def workbook(folder, notebook, rows, merged=None):
    book = openpyxl.Workbook()
    book.active.append(["What these runs are for"])
    sheet = book.create_sheet("Runs")
    for row in rows:
        sheet.append(row)
    if merged:
        sheet.merge_cells(merged)
    book.save(folder / "table.xlsx")
    return [(row.name, row.values) for row in read_scenarios(folder / "table.xlsx", prepare(str(notebook)))]


def test_a_workbook(notebook, tmp_path, capsys):
    rows = [["Title"], [], ["Name", "r", "K"], [2030, 1.125, 1200], ["low", "0,25"], ["Total", "=SUM(B4:B5)"]]
    expected = [("2030", {"r": 1.125, "K": 1200}), ("low", {"r": 0.25, "K": 1200})]
    assert workbook(tmp_path, notebook, rows, merged="C4:C5") == expected
    said = capsys.readouterr().out
    assert "sheet 'Runs'" in said
    assert "Line 6" in said


def test_bad_workbooks(notebook, tmp_path):
    with pytest.raises(ModelError, match=r"line 2: .*a formula with no saved result"):
        workbook(tmp_path, notebook, [["r"], ["=1+1"]])
    (path := tmp_path / "table.xlsx").write_bytes(path.read_bytes()[:900])
    with pytest.raises(ModelError, match="damaged"):
        read_scenarios(path, prepare(str(notebook)))


def test_names_and_text_stay_as_typed(read):
    assert read('name,label\n007,"1,5"\nNA,x\n# 3,y') == [
        ("007", {"label": "1,5"}),
        ("NA", {"label": "x"}),
        ("# 3", {"label": "y"}),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n,,\n", "empty"),
        ("r,K\n", "no row"),
        ("Title\nr,lamda\n1,2", "Did you mean 'lambda'"),
        ("Title\nlamda\n1", "Did you mean 'lambda'"),
        ("name;lamda\na, b, c;1", "Did you mean 'lambda'"),
        ("r,K\n1,2\n\n3,many", "line 4: The value of K must be a number, not 'many'"),
        ("r;K\n1;1,2,3", "not '1,2,3'"),
        ("r,K\n1,#DIV/0!", "line 2"),
        ("r,K\n1,5,2", "semicolons"),
        ("r,r\n1,2", "two columns for r"),
        ('r,K\n0.5,"1,200"', "1,200 reads two ways"),
        ("r;K\n0,5;1.200", "1.200 reads two ways"),
        ("r;K\n1;1.200", "1.200 reads two ways"),
        ('name,r\n"open,1\nnext,2', "quot"),
        ("r\n" + "1\n" * 1001, "more than 1,000 rows"),
        ("r\n" + "1" * 200_000, "not a table"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(read, text, message):
    with pytest.raises(ModelError, match=message):
        read(text)
