"""The operator's part of the page, in a real Chromium."""

import pytest
from playwright.async_api import expect

from tests.daemon.dashboard.serving import serving
from tests.daemon.dashboard.test_page import pytestmark, show
from tests.daemon.operating import badly_split
from tests.driving import event, wired

pytestmark = [*pytestmark, pytest.mark.slow]

QUICK = {"recompute_time_limit": 0.02, "rollout_interval": 0}


async def press(page, within, name, reason=None):
    """Press a button, and then the one of the same name in the dialog that it opens."""
    await page.locator(within).get_by_role("button", name=name, exact=True).first.click()
    if reason:
        await page.fill("#reason", reason)
    await page.locator("#confirm").get_by_role("button", name=name).click()


async def test_a_proposal_is_approved_with_the_token_and_undone_after_a_restart(page, tmp_path):
    cost, state = page.locator("[data-layer=channels] strong"), page.locator("#control-state")
    async with serving(tmp_path, token="open-sesame", **QUICK) as daemon:
        await daemon.send(*badly_split(max_moves=1))
        await page.goto(daemon.url)
        await page.fill("#token", "open-sesame")
        await page.press("#token", "Enter")
        await expect(state).to_have_text("Frozen")
        await page.click("#recompute")
        await expect(page.locator(".proposal .gain")).to_have_text("33.3% gain")
        await page.click(".proposal summary")
        await expect(page.locator(".proposal [data-kind=user]")).to_have_count(2)
        await press(page, ".proposal", "Approve", reason="<i>change 4711")
        await expect(state).to_contain_text("The rollout of new channels waits")
        await expect(page.locator(".proposal")).to_have_count(0)
        await press(page, "#control", "Unfreeze")
        await expect(page.locator("#log-list")).to_contain_text("Rolled out new channels")
        await expect(cost).to_have_text("80")
        await expect(page.locator("[data-layer=channels] .pill")).to_have_text(
            "50.0% drift removed"
        )

    async with serving(tmp_path, **QUICK) as daemon:
        await page.goto(daemon.url)
        await expect(page.locator("[data-layer=channels]")).to_contain_text("drift 50.0%, adopted")
        await expect(page.locator("#log-list")).to_contain_text("<i>change 4711")
        await press(page, "#plan-list", "Return")
        await expect(cost).to_have_text("120")
        await page.click("#freeze")
        await expect(state).to_have_text("Frozen")


async def test_plans_are_saved_and_deleted_and_a_refusal_is_explained(page, daemon):
    await show(page, daemon, *badly_split(), event("recompute_requested"))
    await page.locator(".proposal").get_by_role("button", name="Reject").click()
    await daemon.send(event("proposal_rejected", proposal=1, reason="by a colleague"))
    await page.click("#go-ahead")
    await expect(page.locator("#confirm-error")).to_contain_text("rejected (by a colleague)")
    await page.keyboard.press("Escape")

    await page.fill("#save-name", "<i>a/b")
    await page.press("#save-name", "Enter")
    await expect(page.locator("#plan-list strong")).to_have_text("<i>a/b")
    await page.get_by_role("button", name="Return").click()
    await page.click("#confirm summary")
    await expect(page.locator("#confirm .answer")).to_contain_text("Flows moved0")
    await page.click("#cancel")
    await press(page, "#plan-list", "Delete")
    await expect(page.locator("#plan-list strong")).to_have_count(0)
    assert await page.locator("body i").count() == 0


async def test_the_page_says_what_pins_cost_and_when_hashing_would_spare_the_links(page, daemon):
    advice = page.locator("#advice")
    await show(page, daemon, *badly_split(placed_by="group"))
    await expect(advice).to_contain_text("Pins prevent a saving of 33%")

    # Hashing puts "a" and "d" in two groups. In one, each crosses both links.
    await daemon.send(
        event("network_removed"),
        event("network_configured", max_groups=2, group_cost=100),
        *wired("sx", "sy"),
        *(event("user_added", user=node, node=node) for node in "xy"),
        event("flow_added", flow="a", rate=1, source="s", users=["x"]),
        event("flow_added", flow="d", rate=1, source="s", users=["y"]),
    )
    await expect(advice).to_contain_text("100% more traffic on the links than hashing")
    await expect(advice).to_contain_text("link_weight")
    await expect(advice).not_to_contain_text("Pins")
    await expect(page.locator(".saving.loss")).to_have_text("100%more link traffic than hashing")
