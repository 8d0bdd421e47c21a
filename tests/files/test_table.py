import pytest

from qcservice.files import FileError
from qcservice.files.tables.standards import read_standards
from qcservice.files.text import Upload


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("mass\n10.5\n-9.25\n", None),
        ("10.5\n-9.25", None),
        ("Mass, g\n10.5\n-9.25\n", None),
        ("mass\n10,5\n-9,25\n", None),
        ("\nmass \r\n\r\n 10.5\r\n\r\n-9.25\r\n\r\n", None),
        ("mass,\n10.5,\n-9.25,\n,\n", None),
        ("mass\n\uff11\uff10\uff0e\uff15\n−9.25\n", None),
        ("day,mass\n1,10.5\n2,-9.25\n", "mass"),
        ("day,Mass\r1,1.05e1\r2,-9.25\r", "MASS"),
        ("1,10.5\n2,-9.25\n", "column2"),
        ("day;mass\n1;10,5\n2;-9,25\n", "mass"),
        ("sep=;\nday;mass\n1;10,5\n2;-9,25\n", "mass"),
        ('day,mass\n1,"10,5"\n2,"-9,25"\n', "mass"),
        ('note,mass\n"a; b\nc",10.5\n"d; e",-9.25\n', "mass"),
        ("Balance 3, May 2024\n\nday,mass\n1,10.5\n2,-9.25\n", "mass"),
        ("day\tmass\n1\t10.5\n2\t-9.25\n".encode("utf-16"), "mass"),
        ("质量,日\n10.5,1\n-9.25,2\n".encode("utf-8-sig"), "质量"),
        ("质量,日\n10.5,1\n-9.25,2\n".encode("gb18030"), "质量"),
        ("Balance 3\n\nmass\n10.5\n-9.25\n", None),
        ("Mass\nday,mass\n1,10.5\n2,-9.25\n", "mass"),
        ("day|Mass (g)\n1|10.5\n2|-9.25\n", "mass"),
        ("day,mass\n,g\n1,10.5\n2,-9.25\n", "mass"),
        ("day,mass\n1,10.5\nday,mass\n2,-9.25\n", "mass"),
        ("day,mass\n1,10.5\n2,-9.25\n合计,1.25\n", "mass"),
        ("kind,mass\nTotal,10.5\nTotal,-9.25\n", "mass"),
        ("by,mass\nLi,10.5\nMax,-9.25\n", "mass"),
        ("序号,测定值\uff08g\uff09\n1,10.5\n2,-9.25\n".encode("gb18030"), None),
        ("day\tmass\n1\t10.5\n2\t-9.25\n".encode("utf-16-le"), "mass"),
        ("Длина,n\n10.5,1\n-9.25,2\n".encode("cp1251"), "длина"),
        ("t °C,day\n10.5,1\n-9.25,2\n".encode("cp1252"), "t °C"),
    ],
)
def test_files_as_labs_save_them_give_the_same_values(read, content, column):
    assert read(content, column).points == [[10.5], [-9.25]]


def test_a_comma_before_three_digits_needs_evidence_or_the_option(read):
    with pytest.raises(FileError, match=r"row 2.*decimals or thousands.*--decimal"):
        read("x\n1,234\n1,250\n")
    assert read("x\n1,234\n1,250\n", decimal="comma").points == [[1.234], [1.25]]
    assert read("x\n1,234\n1,25\n").points == [[1.234], [1.25]]
    assert read('x\n"1,234"\n"1,250.5"\n').points == [[1234], [1250.5]]


def test_groups_keep_the_order_in_which_they_appear(read):
    column = read("day,x\n10,1\n9,3\n10,2\n9,4\n", group="day")
    assert (column.labels, column.points) == (["10", "9"], [[1, 2], [3, 4]])


def test_groups_may_differ_in_size(read):
    assert read("a,x\n1,1\n1,2\n2,3\n", group="a").points == [[1, 2], [3]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("x\n", {}, "no values"),
        ("x\n1\n\nn.d.\n", {}, 'row 4, column "x": "n.d." is not a number'),
        ("x\n1\nNaN\n", {}, "row 3"),
        ("x\n1\n1e999\n", {}, "too large"),
        ("x\n1\n10²\n", {}, "row 3"),
        ("x\n1\n1_000\n", {}, "row 3"),
        ("<0.05\n1\n2\n", {}, 'row 1: "<0.05" is not a number'),
        ("x\nn.d.\n1\n2\n", {}, 'row 2, column "x": "n.d." is not a number'),
        ("NaN\n1\n2\n", {}, "row 1"),
        ("x\nn.d.\n1\n2\n", {"value": "x"}, "row 2"),
        ("x\n10,5\n10.123\n", {}, "has a point, but the decimal mark is a comma"),
        ("a,x\n1,\n2,3\n", {"value": "x"}, 'row 2, column "x": is empty'),
        ("a,x\n1,10,5\n2,10,6\n", {"value": "x"}, "row 2: has more cells"),
        ("a,x\n1,2\n", {}, "Name one with --value: a, x"),
        ("a,mass\n1,2\n", {"value": "mas"}, 'Did you mean "mass"'),
        ("1,5\n2,6\n3,7\n", {"value": "2"}, "Choose from: column1, column2"),
        ("a,5\nb,6\nc,7\n", {"value": "6"}, 'has no column "6"'),
        ('x,note\n1,a\n2,"\n3,"\n4,b\n', {"value": "x"}, "row 3: opens a quote"),
        ("a,x,note\n1,10.1,\n2,10,9\n3,10.2,ok\n", {"value": "x"}, 'row 3: "10,9" may be one'),
        ("Mass, g\n10,12\n11,15\n", {"value": "Mass"}, "one column with decimal commas, or two"),
        ("10.1 g\n10.2\n10.3\n", {}, "row 1"),
        ("ERR\n10.2\n10.3\n", {}, "row 1"),
        (",15.5\n2,10.1\n3,10.2\n", {}, "row 1"),
        ("x,x\n1,2\n", {"value": "x"}, '2 columns "x"'),
        ('a,x\n"1,2\n3,4\n', {"value": "x"}, "Check its quotes"),
        ("a,x\n1,2\n,3\n", {"value": "x", "group": "a"}, 'row 3, column "a": is empty'),
        (b"PK\x03\x04", {}, "workbook"),
        (bytes(range(256)), {}, "is neither text nor a workbook"),
        (b"\xd0\xcf\x11\xe0", {}, "old .xls"),
        ("<html><table><tr><td>1", {}, "is a web page"),
        ("x\nabout 10.5\n1\n", {}, 'row 2: "about 10.5" is not a number'),
        ("x\n1e" + "9" * 30, {}, "too large"),
        ("x\n1\n<0.05\n", {}, "row 3.*--skip-non-numbers"),
        ("x\n1,234\nn.d.\n", {"skip_non_numbers": True}, "decimals or thousands"),
        ("x\n<1\n<2\n", {"skip_non_numbers": True, "value": "x"}, "has no numbers"),
        ("t;x\n20,5;1.234\n20,6;987\n", {"value": "x"}, 'row 2.*point in "1.234".*--decimal'),
        ("t;x\n20.5;1,234\n20.6;987\n", {"value": "x"}, 'row 2.*comma in "1,234".*--decimal'),
        ("x\n98.5%\n0.99\n", {}, "row 2.*is in %, but row 3 is not"),
        ("a,x\n1,1\nMean,1\n2,3\n", {"value": "x"}, 'row 3: "Mean" seems to sum up'),
        ("a,b\n1,2\n,\n3,n.d.\n", {"value": ["a", "b"]}, 'row 4, column "b"'),
        ("a,b\n1,2\n", {"value": ["a", "A"]}, "one column twice"),
        ("a,x\nb,1\n", {"value": "x", "where": ("a=c",)}, 'no row has "c"'),
        ("x\n1\n", {"rows": "5-3"}, "write the rows as"),
        ("x\n1\n", {"rows": "5-"}, "no values in these rows"),
        ("x\n1\n", {"sheet": "a"}, "has no sheets"),
        ("x\n1\n", {"encoding": "ansi2"}, "Give --encoding a name"),
        pytest.param("x" + "\n1" * 1_100_000, {}, "limit of 1 048 576 rows", id="long"),
        pytest.param("x" + ",1" * 200, {}, "limit of 200 columns", id="wide"),
        pytest.param("," * 199 + "\n1" * 200_000, {}, "20 000 000 cells", id="sparse"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_place(read, content, options, message):
    with pytest.raises(FileError, match=message):
        read(content, **options)


def test_points_keep_their_rows_and_digits(read):
    column = read("Title\n\nday;a;b\n1;10,50;10,60\n\n2;;1\xa0200,0\n", ["a", "b"])
    assert [list(map(str, point)) for point in column.digits] == [["10.50", "10.60"], ["1200.0"]]
    assert column.rows == [4, 6]
    assert "a replicate is missing in row 6." in column.notes


def test_the_option_makes_a_point_mark_thousands(read):
    text = "t;x\n20,5;1.234\n20,6;987\n"
    assert read(text, "x", decimal="comma").points == [[1234], [987]]
    assert read(text, "x", decimal="point").points == [[1.234], [987]]


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        ("x\n\n1\n\n\n2\n\n", {}, "empty, and not counted: rows 2, 4-5."),
        ("x\n1\n<0.05\n2\n<0.05\n", {"skip_non_numbers": True}, 'rows 3, 5, where "x" is "<0.05"'),
        ("a,x\n,1\nMean,1\n,2\n", {"skip_non_numbers": True}, "summary: row 3 (Mean)"),
        ("a,x\n,1\n,2\nMean,1.5\n", {"rows": "2-"}, "summary: row 4 (Mean)"),
        ("a,x\n,1\nTotal,2\n,3\n", {"rows": "2-3"}, "--rows leaves out row 4."),
        ("a,x\nQC,1\nS,5\nqc,2\n", {"where": ("A=qc",)}, "--where keeps 2 of 3 rows."),
        ("x,y\n8,9\n\ny,x\n7,1\n7,2\n", {"rows": "5-6"}, "the heading is in row 4"),
        ("x\n1,0\nn.d.\n2,0\n", {"skip_non_numbers": True}, "left out: row 3"),
        ("x\n1,0%\n2 %\n", {}, "is read in per cent"),
        ("x\n1\n2\n", {"name": "data.xls"}, "is not a workbook"),
        ("x,имя\n1,я\n2,я\n".encode("cp1251"), {}, "give --encoding"),
    ],
)
def test_what_is_left_out_or_assumed_gets_a_note(read, content, options, note):
    column = read(content, "x", **options)
    assert column.points == [[1], [2]]
    assert note in " ".join(column.notes)


@pytest.mark.parametrize("encoding", ["cp1252", "gb18030"])
def test_the_code_page_is_told_without_a_name_to_go_by(read, encoding):
    assert read("t °C\n1\n2\n".encode(encoding)).name == "t °C"


def test_an_export_without_a_heading(read):
    text = "3/21/2024 9:05 AM\tS 1\t0.25\tNaN\n3/21/2024 1:10 PM\tS 2\t1.5E-14\t3"
    column = read(text, "column3", time="column1")
    assert (column.points, column.times[1].hour) == ([[0.25], [1.5e-14]], 13)


def test_an_export_with_units_spacers_and_statistics(read):
    text = (
        ",,,Fe,,Zn\n,,,mass%,,ppm\nA1   ,P,2024/03/21 14:30,1.5,,20\n"
        "A2   ,P,2024/03/21 15:00,2.5,,30\nNumber,,,2,,2\nAverage,,,2,,25\n"
        "Maximum,,,2.5,,30\nStd dev.,,,0.7,,7\nRSD(%),,,35,,28\n"
    )
    column = read(text, "Fe", time="column3")
    assert (column.points, column.rows) == ([[1.5], [2.5]], [3, 4])
    assert "left out as a summary: rows 5-9" in " ".join(column.notes)
    with pytest.raises(FileError, match="--value: Fe, Zn"):
        read(text)


def test_an_export_with_padding_and_more_tabs_than_headings(read):
    text = "AT\tdate\ttime\n  22.5\t08/13/24\t11:02\t\t\n  22.6\t08/14/24\t07:22\t\t\n"
    assert str(read(text, time=[]).times[1]) == "2024-08-14 07:22:00"


def test_standards_under_chinese_headings():
    text = "铅标准曲线\n浓度(mg/L),吸光度,u_y\n0.1,0.03,\n0.2,0.06,\n"
    standards = read_standards(Upload("line.csv", text.encode("gbk")))
    assert (standards.x, standards.y, standards.u_y) == ([0.1, 0.2], [0.03, 0.06], None)
    assert 'column "吸光度" is taken as y.' in standards.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [("x,y,不确定度\n1,2,0.1\n", "would not be used"), ("x,y,u_y\n1,2,5%\n", "is in %")],
)
def test_an_uncertainty_is_neither_dropped_nor_misread(text, message):
    with pytest.raises(FileError, match=message):
        read_standards(Upload("line.csv", text.encode()))


def test_chart_of_replicates_with_the_newest_row_first(command, tmp_path):
    (tmp_path / "a.csv").write_text("day,a,b\n14/3/2025,5,7\n4/3/2025,1,2\n")
    options = ["--value", "a", "--value", "b", "--time", "day", "--type", "xbar-r", "--json"]
    done = command("chart", tmp_path / "a.csv", *options)
    assert (done.json["location"]["points"], done.json["spread"]["points"]) == ([1.5, 6], [1, 2])
    assert "in order of time" in done.err
