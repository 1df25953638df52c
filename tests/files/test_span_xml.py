import random
import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from lxml import etree
from marginism.parser import parse_spn

from benchmarks.generate_files import write_span_file
from schemas import span_model as model
from schemas.files.parameters import is_parameter_file, read_parameters
from schemas.files.span_xml import cache, read_span_file, reader, source
from schemas.files.span_xml.runs import Runs
from schemas.files.text import UnreadableFile
from schemas.span_model import ABSENT, FINE, MONEY, DeliveryCharge, IntraLeg, IntraSpread, Tier

SMALL = Path(__file__).parents[1] / "data" / "span_small.xml"
TEXT = SMALL.read_text()


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.CACHE_VARIABLE, str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "MIN_FILE_BYTES", 0)
    return tmp_path / "cache"


@pytest.fixture(params=["short cut", "parser alone"])
def either_way(request, monkeypatch):
    if request.param == "parser alone":
        monkeypatch.setattr(Runs, "shorten", lambda _, chunk: chunk)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "day.spn").write_text(text, encoding)
        return path

    return save


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    write_span_file(path := tmp_path_factory.mktemp("span") / "generated.xml", 700_000)
    return path


def table(content, width):
    return model.rows(content, width).tolist()


def zipped(folder, **members):
    with zipfile.ZipFile(path := folder / "download", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


@pytest.mark.usefixtures("either_way")
def test_every_part_is_read_exactly():
    read = read_span_file(SMALL)
    read.check()
    assert (read.business_date, read.clearing_house) == (date(2026, 12, 18), "ECC")
    assert read.exchange_rates == (("GBP", "EUR", Decimal("1.1534")),)
    assert [(p.code, p.pf_type, p.commodity) for p in read.products] == [
        ("EUA", "PHY", 0),
        ("DEBM", "FUT", 1),
        ("O2BM", "OOF", 1),
    ]
    _, future, option = table(read.contracts, model.CONTRACT_WIDTH)
    assert future == [1, 20270300, 0, 0, 0, -12_340_000_000, 743 * FINE, FINE, FINE, 300 * MONEY, FINE // 5]
    assert option[:6] == [2, 20270224, 20270300, model.PUT, 80_500_000_000, 4_350_000_000]
    assert option[6:] == [743 * FINE, -484_100_000, FINE // 2, ABSENT, ABSENT]
    losses = [1_010_000, *range(2 * MONEY, 16 * MONEY, MONEY), -999_999_999_999_999]
    assert table(read.risk_arrays, 16)[2] == losses
    power = read.commodities[1]
    assert power.scan_tiers == (Tier(1, 20270300, 20270400),)
    assert (power.som_tiers, power.som_method) == ((Tier(1, rate=25 * MONEY),), "max")
    legs = IntraLeg(1, FINE, period=20270300), IntraLeg(-1, 2 * FINE, tier=4)
    assert power.intra_spreads == (IntraSpread(1, 40 * MONEY, legs),)
    assert power.delivery_charges == (DeliveryCharge(20270300, 5 * MONEY, 9 * MONEY),)
    assert table(read.spreads, 4) == [
        [11, model.WEIGHTED, 660_000_000, 2],
        [12, model.WEIGHTED, FINE // 2, 2],
    ]
    assert table(read.legs, 5)[:2] == [[1, 2, 1, 3_100_000_000, ABSENT], [0, 0, -1, 9_300_000_000, ABSENT]]


def test_the_risk_exponent_scales_its_own_commodity(saved):
    read = read_span_file(saved(TEXT.replace("<riskExponent>0", "<riskExponent>2")))
    assert [row[15] for row in table(read.risk_arrays, 16)[:2]] == [297 * MONEY, 297 * MONEY]


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("<somMeth>", "<cmbMeth>SPLIT</cmbMeth><somMeth>", 18, "<cmbMeth> 'SPLIT'.*not supported"),
        ("<somMeth>", "<novelty>1</novelty><somMeth>", 18, "<novelty>.*not supported"),
        ("<spotRate>", "<adjRate><r>1</r><val>1.1</val></adjRate><spotRate>", 25, "<adjRate>"),
        ("<spotRate>", "<liqRate><r>1</r><genericRate>2</genericRate></liqRate><spotRate>", 25, "<liqRate>"),
        ("<ec>", "<isNetMargin>0</isNetMargin><ec>", 3, "gross margining"),
        ("<ec>", "<isContractScale>1</isContractScale><ec>", 3, "<isContractScale>"),
        ("interSpreads", "superSpreads", 27, "<superSpreads>"),
        ("</interSpreads>", "<sSpread><spread>1</spread></sSpread></interSpreads>", 30, "<sSpread>"),
        ("</exchange>", "<fwdPf><fwd><cId>1</cId></fwd></fwdPf></exchange>", 16, "<fwdPf>"),
        ("</pointInTime>", "<clearingOrg><ec>X</ec></clearingOrg></pointInTime>", 31, "second <clearingOrg>"),
        ("<chargeMeth>F", "<chargeMeth>P", 24, "<chargeMeth> 'P'"),
        ("pLeg", "rpLeg", 24, "<rpLeg>"),
        ("<tn>1</tn><sPe>", "<tn>1</tn><tbn>2</tbn><sPe>", 20, "<tbn>"),
        ("<pe>20270224", "<pe>202702W4", 13, "202702W4"),
        ("<a>1.01</a>", "", 14, "15 values"),
        ("<a>1.01", "<a>NaN", 14, "not a number"),
        ("<a>1.01", "<a>1e99", 14, "beyond the limit"),
        ("<a>1.01", "<a>1.0000001", 14, "more than 6 decimals"),
        ("<p>4.35</p>", "", 14, "has no <p>"),
        ("<p>4.35</p>", "<p>4.35</q>", 14, "malformed"),
        ("<cId>7</cId></undC>", "<cId>9</cId></undC>", 13, "no such future"),
        ("<val>0.5<", "<val>50<", 29, "above 1"),
        ("<i>1.5", "<i>0", 29, "above zero"),
        ("<cc>DEBM</cc><tn>0", "<cc>DEBM</cc><tn>9", 29, "no tier 9"),
        ("<cc>DEBM</cc><tn>0", "<cc>GAS</cc><tn>0", 29, "names GAS"),
        ("<fileFormat>4.00", "<fileFormat>5.00", 2, "5.00"),
        ("<spanFile>", '<!DOCTYPE spanFile [<!ENTITY e "1">]><spanFile>', 2, "DTD"),
    ],
)
def test_a_refusal_names_file_line_and_cause(saved, old, new, line, cause):
    assert old in TEXT
    with pytest.raises(UnreadableFile, match=rf"day\.spn:{line}: .*{cause}"):
        read_span_file(saved(TEXT.replace(old, new)))


def test_a_dtd_is_refused_in_utf16_too(saved):
    text = TEXT.replace("UTF-8", "UTF-16").replace("<spanFile>", "<!DOCTYPE spanFile []><spanFile>")
    with pytest.raises(UnreadableFile, match="DTD"):
        read_span_file(saved(text, "utf-16"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<somMeth>", "<cmbMeth>NONE</cmbMeth><adjRate><r>2</r><val>1.00</val></adjRate><somMeth>"),
        ("<interSpreads>", "<superSpreads> </superSpreads><interSpreads>"),
        ("</interSpreads>", f"<!-- {TEXT.splitlines()[28]} --></interSpreads>"),
        ("><", ">\r\n  <"),
        ("<a>1.01", "<a> +101E-2 "),
    ],
)
def test_what_is_inert_changes_nothing(saved, old, new):
    assert read_span_file(saved(TEXT.replace(old, new))) == read_span_file(SMALL)


def test_a_file_cut_anywhere_is_refused_at_its_last_line(saved):
    for length in range(0, len(TEXT) - 1, 37):
        line = TEXT.count("\n", 0, length) + 1
        with pytest.raises(UnreadableFile, match=rf"day\.spn:({line}|{line - 1}): the XML"):
            read_span_file(saved(TEXT[:length]))


def test_lines_are_right_far_into_a_file(saved):
    text = TEXT.replace("<interSpreads>", "\n" * 70_000 + "<interSpreads>").replace("<i>1.5", "<i>0")
    with pytest.raises(UnreadableFile, match=":70029: "):
        read_span_file(saved(text))


def test_damaged_files_read_alike_with_and_without_the_short_cut(saved, monkeypatch):
    def outcome(path):
        try:
            return read_span_file(path)
        except UnreadableFile:
            return None

    chance = random.Random(4)
    for _ in range(400):
        at = chance.randrange(len(TEXT))
        path = saved(TEXT[:at] + chance.choice(["", "-", "0", "9", ".", "<", " ", "e", "&"]) + TEXT[at + 1 :])
        fast = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(Runs, "shorten", lambda _, chunk: chunk)
            assert outcome(path) == fast


def test_neither_chunk_size_nor_short_cut_changes_a_generated_file(generated, monkeypatch):
    expected = read_span_file(generated)
    expected.check()
    monkeypatch.setattr(source, "CHUNK_BYTES", 1_009)
    assert read_span_file(generated) == expected
    monkeypatch.setattr(Runs, "shorten", lambda _, chunk: chunk)
    assert read_span_file(generated) == expected


def assert_as_marginism(path, kinds):
    ours = read_span_file(path)
    rows = zip(table(ours.contracts, model.CONTRACT_WIDTH), table(ours.risk_arrays, 16), strict=True)
    found = [
        (row[model.PRICE] / FINE, [loss / MONEY for loss in losses])
        for row, losses in rows
        if ours.products[row[model.PRODUCT]].pf_type in kinds
    ]
    theirs = [
        (contract.price, list(contract.risk_array.values))
        for each in parse_spn(str(path)).commodities.values()
        for contract in (*each.physicals, *each.futures, *each.options)
    ]
    assert found
    assert sorted(found) == sorted(theirs)


def test_marginism_reads_the_same_futures_from_a_generated_file(generated):
    assert_as_marginism(generated, {"FUT"})


def test_marginism_reads_the_same_from_a_real_file(public_dir):
    assert_as_marginism(public_dir / "span" / "nsccl.20261109.i1.trim.spn", {"FUT", "PHY", "OOP"})


def test_a_zip_is_told_by_content_and_reports_progress(tmp_path):
    path, reports = zipped(tmp_path, day=TEXT), []
    assert is_parameter_file(path)
    assert read_parameters([path], lambda *report: reports.append(report)) == read_span_file(SMALL)
    assert reports[-1] == (len(TEXT), len(TEXT))


def test_bad_archives_are_refused(tmp_path, monkeypatch):
    with pytest.raises(UnreadableFile, match="holds 2 files"):
        read_parameters([zipped(tmp_path, one=TEXT, two=TEXT)])
    path = zipped(tmp_path, day=TEXT)
    monkeypatch.setattr(source, "MAX_XML_BYTES", 1_000)
    with pytest.raises(UnreadableFile, match="limit of 1,000 bytes"):
        read_parameters([path])
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(UnreadableFile, match="cut short"):
        read_parameters([path])


@pytest.mark.parametrize("limit", ["MAX_RECORD_BYTES", "MAX_ELEMENTS"])
def test_what_is_held_at_once_is_limited(saved, monkeypatch, limit):
    monkeypatch.setattr(reader, limit, 10_000)
    with pytest.raises(UnreadableFile, match="limit of 10,000"):
        read_span_file(saved(TEXT.replace("<ec>", "<name>padding</name>" * 120_000 + "<ec>")))


def test_other_files_are_not_parameters(saved, tmp_path):
    assert not is_parameter_file(saved("<spanFile><pointInTime><portfolio></portfolio>"))
    assert not is_parameter_file(saved('{"type": "trade"}\n'))
    assert not is_parameter_file(tmp_path / "missing")
    with pytest.raises(UnreadableFile, match="give it alone"):
        read_parameters([SMALL, SMALL])


def test_the_cache_serves_the_same_bytes_and_no_others(saved, monkeypatch):
    first = read_parameters([SMALL])
    assert read_parameters([saved(TEXT.replace("20261218", "20261221"))]).business_date.day == 21
    monkeypatch.setattr(cache, "read_span_file", None)
    assert read_parameters([saved(TEXT)]) == first


def test_a_damaged_or_unusable_cache_costs_only_time(cache_folder, monkeypatch):
    expected = read_parameters([SMALL])
    (entry,) = cache_folder.iterdir()
    entry.write_bytes(entry.read_bytes().replace(b"DEBM", b"DEBQ"))
    assert read_parameters([SMALL]) == expected
    monkeypatch.setenv(cache.CACHE_VARIABLE, str(entry))
    assert read_parameters([SMALL]) == expected


def test_the_cache_is_bounded_and_can_be_switched_off(saved, cache_folder, monkeypatch):
    read_parameters([SMALL], cache=False)
    with monkeypatch.context() as patch:
        patch.setenv(cache.CACHE_VARIABLE, "off")
        patch.setenv("XDG_CACHE_HOME", str(cache_folder))
        patch.chdir(cache_folder.parent)
        read_parameters([SMALL])
    assert not list(cache_folder.parent.iterdir())
    monkeypatch.setattr(cache, "MAX_CACHE_BYTES", 2 * len(read_span_file(SMALL).to_bytes()))
    for padding in range(4):
        read_parameters([saved(TEXT + "\n" * padding)])
    assert len(list(cache_folder.iterdir())) == 2


def test_a_generated_file_is_valid_under_the_published_schema(generated, public_dir):
    schema = etree.XMLSchema(etree.parse(public_dir / "span" / "spanrisk.xsd"))
    assert schema.validate(etree.parse(generated)), schema.error_log
