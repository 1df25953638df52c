from decimal import Decimal

import openpyxl
import pytest

from schemas.files.positions import Contract, Holder, is_position_file, read_positions
from schemas.files.text import UnreadableFile

HEADER = "firm,acctID,currency,exch,pfCode,pfType,pe,undPe,o,k,net\n"
TABLE = HEADER + "M,A,EUR,EEX,DEBM,FUT,202701,,,,10\nM,A,EUR,EEX,O2BM,OPT,202701,202701,C,50.5,-5\n"
XML = """<?xml version="1.0"?>
<spanFile><pointInTime><date>20261201</date>
<portfolio><firm>M</firm><acctId>A</acctId><currency>EUR</currency><ecPort><ccPort><currency>GBP</currency>
<np><exch>EEX</exch><pfCode>DEBM</pfCode><pfType>FUT</pfType><pe>202701</pe><net>10</net></np>
<np><exch>EEX</exch><pfCode>O2BM</pfCode><pfType>OPT</pfType><pe>202701</pe><undPe>202701</undPe>
<o>C</o><k>50.5</k><net>-5</net></np>
</ccPort></ecPort></portfolio></pointInTime></spanFile>
"""


def read(tmp_path, content, encoding="utf-8"):
    (tmp_path / "p").write_text(content, encoding)
    return read_positions(tmp_path / "p")


def assert_the_two_positions(positions):
    assert positions.holders == [Holder("A", "M", "EUR")]
    assert positions.contracts == [
        Contract("DEBM", "FUT", "202701", exchange="EEX"),
        Contract("O2BM", "OPT", "202701", "C", Decimal("50.5"), "EEX", "202701"),
    ]
    assert (positions.holder_of, positions.contract_of, positions.lots) == ([0, 0], [0, 1], [10, -5])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "content", [TABLE, XML, TABLE.replace(",", ";").replace(".", ",").replace("202701", "2027-01")]
)
def test_a_table_and_xml_give_the_same_positions(tmp_path, content, encoding):
    assert_the_two_positions(read(tmp_path, content, encoding))
    assert is_position_file(tmp_path / "p")


def test_a_workbook_with_numbers_in_its_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER.strip().split(","))
    book.active.append(["M", "A", "eur", "EEX", "DEBM", "fut", 202701, None, None, 0, 10.0])
    book.active.append(["M", "A", "EUR", "EEX", "O2BM", "OPT", 202701, 202701, "Call", 50.5, -5])
    book.save(tmp_path / "p.xlsx")
    assert_the_two_positions(read_positions(tmp_path / "p.xlsx"))


def test_one_account_id_at_two_firms_is_two_accounts(tmp_path):
    positions = read(tmp_path, TABLE + "N,A,EUR,EEX,DEBM,FUT,202701,,,,-10\n")
    assert [holder.name for holder in positions.holders] == ["M/A", "N/A"]
    assert positions.holder_of == [0, 0, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("-5", "0.5"), "p:3: net '0.5' is not a whole number"),
        (TABLE.replace("-5", "1e99"), "p:3: net '1e99' has more than 15 digits"),
        (TABLE.replace("-5", ""), "p:3: net is blank"),
        (TABLE.replace("OPT", "SWAP"), "p:3: pfType 'SWAP' is not supported"),
        (TABLE.replace("OPT", "FUT"), "p:3: a FUT has no o or k"),
        (TABLE.replace("50.5", ""), "p:3: an option needs"),
        (TABLE.replace("EUR,EEX,O", "GBP,EEX,O"), "p:3: account A is in GBP"),
        (TABLE.replace(",net", ",lots"), "p:1: found no column net"),
        ("date,acctID,pfCode,pfType,pe,net\n20261201,A,X,PHY,,1\n20261202,A,X,PHY,,1\n", "p:3: date"),
        (XML[:-30], "p:7: the XML is malformed or cut short"),
        (XML.replace("<spanFile>", '<!DOCTYPE a [<!ENTITY b "c">]><spanFile>'), "p:2: a DTD"),
        (XML.replace("np>", "gp>"), "p:4: a gross position"),
        (XML.replace("<pfCode>DEBM</pfCode>", "<pfId>1</pfId>"), "p:4: the position has no pfCode"),
        (XML.replace("<net>-5</net>", ""), "p:5: net is blank"),
    ],
)
def test_a_bad_row_is_named(tmp_path, content, message):
    with pytest.raises(UnreadableFile, match=message):
        read(tmp_path, content)
