"""Whatever they are given, bgcli's own parsers return a result or raise one of its errors."""

import random
import warnings
from contextlib import suppress

import numpy as np
import pytest

from bgcli.core.errors import BgcliError
from bgcli.core.expressions import Expression
from bgcli.core.notation.expression import parse_model
from bgcli.core.notices import held
from bgcli.io.coordinates import locate
from bgcli.io.formats import read_dataset
from bgcli.io.gal import read_gal
from bgcli.io.options import ReadOptions
from bgcli.io.text_grid import check_text_grid

PIECES = [
    *",;\t  \n\n\r\"'`#%.-+<=>()[]{}:/\\*^!&|_0019eExyv\0\x1a\x0c\x85µ°−²٣１\u2028\ufeff",
    *("NA", "nan", "inf", "1e999", "1e-999", "9" * 25, "-9999", "1,234", "1.234,5", "1D+3", "<0.5", "Total", "sep="),
    *("0000", "9999-12-31", "24:60", "+25:00", "Z", " in ", " not ", " and ", "log(", "None", "...", "lambda", "fit"),
]
TABLES = [
    'Title\nx,y,v,soil\nm,m,ppm,\n1,2,3.5,"a, b"\n4,5,<6,NA\n7,8,9,c\nTotal,,18,\n',
    "sep=;\nx;y;v\n1.234,5;2;3,5\n4;5 000;-6\n",
    "id lat     lon      name\n-- ------- -------- ------\n1  51-09N  6°55'W   Old Mill\n2  52-10N  7°05'W   Ford\n",
    "x,date,t\n1,2003-01-02T10:00+01:00,13/02/2003 6:30 pm\n2,2003-01-03,14/02/2003\n",
    "x\tdate\n1\t20030102\n2\t20030103\n",
    "1 2 3\n4 5 6\n",
]
GSLIB = ["title\n3\nx\ny\nv\n1 2 3\n4 5 -999\n", "title\n2 2 1 1\nx  m\nv\n1,2\n3,4\n"]
OPTIONS = [
    *({}, {}, {}, {"decimal": ","}, {"thousands": "none"}, {"below_limit": "half"}, {"nodata": ("-9999", "a", "inf")}),
    *({"header_row": 0}, {"header_row": 2}, {"delimiter": " "}, {"date_format": "excel"}, {"date_format": "%d/%m/%Y"}),
]
COLUMNS = {
    "v": np.array([1.0, np.nan, -3]),
    "soil": np.array(["a", "", "b"]),
    "date": np.array(["2005-01-01", "NaT", "2006-01-01"], "datetime64[ms]"),
}


def use_table(path, draw):
    dataset = read_dataset(path, ReadOptions(**draw.choice(OPTIONS)))
    table = dataset.table
    assert all(len(cells) == len(table) for cells in table.carried().values())
    for name in table.columns:
        for read in (table.numbers, table.labels, table.values, lambda name: table.times(name)[0]):
            with suppress(BgcliError):
                assert len(read(name)) == len(table)
    assert len(locate(dataset).values) == len(table)


def use_gal(path, draw):
    gal = read_gal(path)
    assert gal.starts[-1] == len(gal.neighbours) and (gal.neighbours < len(gal.ids)).all()


def use_expression(path, draw):
    values = Expression(path.read_text()).evaluate(lambda name: COLUMNS.get(name, COLUMNS["v"]))
    assert values.shape in ((), (3,))


def use_model(path, draw):
    assert isinstance(parse_model(path.read_text()), dict)


PARSERS = {
    "table": (use_table, TABLES),
    "gslib": (use_table, GSLIB),
    "grid": (lambda path, draw: check_text_grid(path, []), ["ncols 2\nnrows 1\nNODATA_value NA\n1 NA\n"]),
    "gal": (use_gal, ["3\n1 1\n2\n2 2\n1 3\n3 1\n2\n", "0 2 layer id\na 1\nb\nb 0\n\n"]),
    "expression": (
        use_expression,
        [
            "log(v) > 1.5 and soil in ['a', 'b'] | !missing(`v`)",
            "'2005-01-01' <= date < 2005-02-01",
            "-min(v, 2)^2 % pi",
        ],
    ),
    "model": (
        use_model,
        [
            "nugget(0.1) + spherical(sill=1, scale=fit(10, 500), azimuth=30, ratio=0.5)",
            "error(se**2) + matern(sill=[[1, 0.5], [0.5, 2]], nu=1.5) + warp(x, 2*y)",
            "separable(space=exponential(scale=-3), time=gaussian() + nugget)",
        ],
    ),
}


def mutated(text, draw):
    """The text with a few stretches replaced by odd pieces, by other stretches of itself or by nothing."""
    for _ in range(draw.choice((1, 1, 2, 3, 8))):
        start, other = draw.randint(0, len(text)), draw.randint(0, len(text))
        piece = draw.choice((draw.choice(PIECES), draw.choice(PIECES), text[other : other + draw.randint(1, 12)], ""))
        text = text[:start] + piece + text[start + draw.choice((0, 0, 1, 1, 4, 30)) :]
    return text


def is_accepted(parser, seed, path):
    use, examples = PARSERS[parser]
    draw = random.Random(seed)
    path.write_bytes(mutated(draw.choice(examples), draw).encode())
    try:
        with held(), warnings.catch_warnings(action="error", category=RuntimeWarning):
            use(path, draw)
    except BgcliError:
        return False
    return True


@pytest.mark.parametrize("parser", PARSERS)
def test_any_input_gives_a_result_or_one_of_our_errors(tmp_path, parser):
    accepted = [is_accepted(parser, seed, tmp_path / "input") for seed in range(200)]
    assert any(accepted) and not all(accepted)
