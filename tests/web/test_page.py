"""The page, used as a risk manager would, on the example day at 11:00.

FUT-1 is long 5 lots of power and short 5 of gas, of 720 MWh each, against collateral of 20,000:
scan risks 5 x 2,851.20 = 14,256 and 5 x 1,375.20 = 6,876, less a credit of 2 x 0.49 x 6,876, are 14,393.52;
the fall of power from 40 to 37.50 adds 5 x 720 x 2.50 = 9,000.
"""

import csv
import re
import signal

from playwright.sync_api import expect

from tests.desk.api.test_risk import CRASH, own_model
from tests.desk.commands import event
from tests.web.conftest import IDLE_ACCOUNTS, MARKUP, NOW, TOKENS, opened

FUTURES = "account?id=FUT-1"


def panel(page, title):
    return page.get_by_role("region", name=title, exact=True)


def rows(page, label):
    return page.get_by_role("table", name=label, exact=True).locator("tbody tr")


def cells(page, label, text):
    return rows(page, label).filter(has_text=text).first.locator("td")


def press(within, name):
    within.get_by_role("button", name=name).first.click()


def test_the_overview_leads_with_the_account_in_shortfall(visit):
    page = visit()
    expect(rows(page, "Accounts").first.locator("td")).to_have_text(
        [
            "FUT-1",
            "M-FUT-1",
            "ECC",
            "EUR",
            "23,393.52",
            "20,000.00",
            "\N{MINUS SIGN}3,393.52",
            "117.0%",
            re.compile("Call"),
        ]
    )
    expect(cells(page, "Open calls", "FUT-1")).to_contain_text(["3,393.52", "1h 00m"])
    expect(cells(page, "Totals by house", "ECC")).to_contain_text(["23,443.52", "21,000.00", "3,393.52"])
    expect(page.locator("#facts")).to_contain_text("2024-02-06 11:00:00 CET")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export all accounts").click()
    exported = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert {row["account"]: row["requirement"] for row in exported}["FUT-1"] == "23393.52"


def test_search_sort_and_paging_survive_a_push_with_focus_and_scroll(visit, desk):
    page = visit()
    press(panel(page, "Accounts"), "Account")
    page.keyboard.press("/")
    page.keyboard.type("idle-")
    expect(panel(page, "Accounts")).to_contain_text(f"1\N{EN DASH}50 of {IDLE_ACCOUNTS}")
    press(panel(page, "Accounts"), "Next")
    expect(rows(page, "Accounts").first).to_contain_text("IDLE-050")
    link, scroller = page.get_by_role("link", name="IDLE-060"), panel(page, "Accounts").locator(".scroll")
    link.focus()
    scroller.evaluate("node => node.scrollTop = 200")
    desk.send(opened("IDLE-999"))
    expect(panel(page, "Accounts")).to_contain_text(f"51\N{EN DASH}100 of {IDLE_ACCOUNTS + 1}")
    expect(link).to_be_focused()
    expect(page.get_by_label("Search accounts")).to_have_value("idle-")
    assert scroller.evaluate("node => node.scrollTop") == 200


def test_an_account_shows_its_chart_positions_scenarios_and_explanation(visit):
    page = visit(FUTURES)
    expect(page.locator(".mark.bad title")).to_have_text("11:00:00 FUT-1-20240206-1 issued: 3,393.52")
    expect(cells(page, "Positions", "G3BM")).to_contain_text(["\N{MINUS SIGN}5", "14.342"])
    expect(cells(page, "Components", "Requirement").last).to_have_text("23,393.52")
    expect(panel(page, "Scenario losses").locator("rect")).to_have_count(16)
    expect(panel(page, "Scenario losses").locator(".legend")).to_contain_text("14,256.00")
    press(panel(page, "Explanation"), "scan risk DEBM")
    expect(panel(page, "Explanation").locator("tr.working", has_text="scenario")).to_have_count(16)


def test_a_move_is_split_between_two_times_of_the_houses_zone(visit):
    page = visit(FUTURES)
    why = panel(page, "Why did it move?")
    why.get_by_label("From").fill("2024-02-06T08:30")
    press(why, "Explain")
    expect(rows(page, "Causes").locator("td:last-child")).to_have_text(
        ["0.00", "+14,393.52", "+9,000.00", "0.00", "0.00", "+23,393.52", "23,393.52"]
    )


def test_a_what_if_shocks_a_price_tries_a_closing_and_reports_a_refusal(visit):
    page = visit(FUTURES)
    trial = panel(page, "What if")
    press(trial, "Add shock")
    page.keyboard.type("DEBM-2024-09")
    trial.get_by_label("Move", exact=True).fill("-10")
    press(trial, "Calculate")
    requirement = cells(page, "Before and after", "Requirement")
    expect(requirement).to_have_text(["Requirement", "23,393.52", "36,893.52", "+13,500.00"])  # 3,600 x 3.75
    press(trial, "Remove this shock")
    press(rows(page, "Best closings").filter(has_text="DEBM"), "Try closing")
    expect(requirement.nth(2)).to_have_text("15,876.00")  # the gas alone, and the loss on power
    trial.get_by_label("Instrument").fill("NOTHING")
    press(trial, "Calculate")
    expect(trial.get_by_role("alert")).to_contain_text("'NOTHING' is not known")
    expect(page.locator(".figures")).to_contain_text("23,393.52")


def test_a_token_is_asked_for_and_a_viewer_cannot_acknowledge(visit):
    page = visit(access=None)
    page.get_by_label("Token").fill("not the token")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_be_visible()
    page.get_by_label("Token").fill(TOKENS["viewer"])
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Acknowledge")).to_be_disabled()
    press(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_visible()


def test_an_undelivered_call_is_sent_again(visit, desk):
    page = visit("exceptions")
    expect(cells(page, "Undelivered calls", "FUT-1-20240206-1")).to_contain_text(["treasury", "503"])
    expect(page.get_by_role("link", name="Exceptions")).to_have_text("Exceptions 1")
    desk.receiver.status = 200
    press(page, "Resend")
    expect(page.get_by_role("link", name="Exceptions")).to_have_text("Exceptions")
    expect(rows(page, "Undelivered calls")).to_have_count(0)


def test_an_acknowledgement_is_recorded_with_its_name(visit, desk):
    page = visit("calls")
    press(page, "Acknowledge")
    page.get_by_label("Your name").fill("<i>night desk</i>")
    page.keyboard.press("Enter")
    expect(cells(page, "Calls", "FUT-1").last).to_have_text("✓ <i>night desk</i>")
    desk.client.wait_until_processed()
    assert [call.acknowledged_by for call in desk.client.open_calls()] == ["<i>night desk</i>"]


def test_refused_and_parked_input_and_names_like_markup_stay_text(visit, desk):
    desk.send(MARKUP, event("collateral", "lost", NOW, account="<u>nobody</u>", currency="EUR", balance="1"))
    page = visit("exceptions")
    expect(rows(page, "Parked events")).to_contain_text(["<u>nobody</u>"])
    page.locator("summary").click()
    expect(page.locator("details code")).to_have_text(MARKUP)
    expect(page.locator("main img, main u")).to_have_count(0)
    page.get_by_role("link", name="Overview").click()
    page.get_by_label("Search accounts").fill("<img")
    page.get_by_role("link", name=MARKUP).click()
    expect(page.locator(".summary")).to_contain_text(f"{MARKUP}<b>M</b>")
    expect(page.locator("main img")).to_have_count(0)


def test_a_silent_service_is_reported_and_the_page_recovers(visit, desk):
    page = visit()
    expect(page.locator("#connection")).to_have_text("Live")
    desk.process.send_signal(signal.SIGSTOP)
    try:
        expect(page.locator("#banner")).to_contain_text("Connection lost. These figures stopped updating at")
    finally:
        desk.process.send_signal(signal.SIGCONT)
    desk.send(opened("AFTER", "M-AFTER"))
    expect(rows(page, "Totals by member").filter(has_text="M-AFTER")).to_have_count(1)
    expect(page.locator("#banner")).to_be_hidden()


def test_a_stale_status_is_announced_with_its_reason(visit, desk):
    page = visit()
    status = page.request.get(f"{desk.url}status").json() | {
        "stale": True,
        "reasons": ["A worker is behind."],
    }
    shown = """async (status) => {
        (await import("./static/frame.js")).showFrame({ status });
        return document.getElementById("banner").innerText;
    }"""
    assert page.evaluate(shown, status) == "These figures are stale. A worker is behind."


def test_amounts_are_exact_beyond_floats_and_times_follow_summer_time(visit):
    cases = [
        ("money", ["999999999999999.99"], "999,999,999,999,999.99"),
        ("money", ["-0.005"], "\N{MINUS SIGN}0.005"),
        ("money", ["-0.00"], "0.00"),
        ("money", ["1E+3"], "1,000.00"),
        ("money", [None], "\N{EN DASH}"),
        ("subtract", ["0.3", "0.1"], "0.2"),
        ("shareOf", ["-1.1"], "-0.011"),
        ("utilisation", ["1000000.00", "1000000"], "100.0%"),
        ("utilisation", ["1000000.01", "1000000"], "100.1%"),
        ("utilisation", ["1", "0"], "no cover"),
        ("fromField", ["2024-03-31T01:30"], "2024-03-31T00:30:00.000Z"),
        ("fromField", ["2024-03-31T03:30"], "2024-03-31T01:30:00.000Z"),
    ]
    run = """async (cases) => {
        const all = { ...(await import("./static/money.js")), ...(await import("./static/time.js")) };
        return cases.map(([name, given]) => all[name](...given));
    }"""
    assert visit().evaluate(run, [list(case) for case in cases]) == [expected for _, _, expected in cases]


def test_choosing_a_member_shows_only_that_members_accounts(visit, desk):
    desk.send(opened("LOOKALIKE", "M-FUT-10"))
    page = visit()
    page.get_by_role("button", name="M-FUT-1", exact=True).click()
    expect(rows(page, "Accounts").locator("td:first-child")).to_have_text(["FUT-1"])
    press(page, "Stop showing only M-FUT-1")
    expect(rows(page, "Accounts")).to_have_count(50)


def test_our_own_model_and_its_stress_show_only_while_they_are_on(visit, desk):
    """The figures are worked out in tests/desk/api/test_risk.py."""
    page = visit()
    heading = page.get_by_role("button", name="Our VaR")
    expect(rows(page, "Accounts")).to_have_count(50)
    expect(heading).to_have_count(0)
    power, *others = (line.decode() for line in own_model())
    desk.send(*others)
    heading.click()
    first = rows(page, "Accounts").first
    expect(first.locator("td")).to_contain_text(["FUT-1", "Model", "\N{EN DASH}", "\N{EN DASH}"])
    page.get_by_role("link", name="FUT-1").first.click()
    expect(panel(page, "Our own model")).to_contain_text("no price history for DEBM-2024-09")
    desk.send(power)
    expect(rows(page, "Our own model").locator("td:nth-child(2)")).to_have_text(
        ["14,393.52", "10,800.00", "14,400.00", "27,000.00"]
    )
    expect(cells(page, "Our own model", "Expected shortfall").last).to_have_text("+6.48")

    page.get_by_role("link", name="Stress").click()
    expect(rows(page, "Stress scenarios")).to_contain_text("DEBM-2024-09 \N{MINUS SIGN}20%")
    press(page, f"Calculate {CRASH}")
    expect(cells(page, f"Accounts under {CRASH}", "FUT-1")).to_contain_text(
        ["23,393.52", "50,393.52", "+27,000.00", "raised to 30,393.52"]
    )
    press(panel(page, f"Accounts under {CRASH}"), "Next")
    expect(panel(page, f"Accounts under {CRASH}")).to_contain_text("101\N{EN DASH}")

    page.get_by_role("link", name="Overview").click()
    expect(first.locator("td")).to_contain_text(["FUT-1", "10,800.00", "14,400.00"])
    desk.send(event("parameters", "model-off", NOW, name="var_model", enabled=False))
    expect(heading).to_have_count(0)
