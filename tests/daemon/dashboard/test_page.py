"""The page in a real Chromium."""

import asyncio
import re
from itertools import pairwise
from urllib.parse import urlsplit

import pytest
from playwright.async_api import expect

from castplan.daemon.dashboard import views
from tests.daemon.dashboard.serving import large_network, serving, small_network
from tests.driving import event, wired

pytestmark = [
    pytest.mark.browser,
    pytest.mark.xdist_group("browser"),
    pytest.mark.asyncio(loop_scope="module"),
]

# The map is a canvas, so its contents are read from the Cytoscape instance behind it.
GRAPH = "document.getElementById('map')._cyreg.cy"


async def show(page, daemon, *events):
    assert await daemon.send(*events) == []
    await page.goto(daemon.url)
    await expect(page.locator("#verdict")).to_be_visible()


async def map_shows(page, selector, names):
    """Wait until exactly these nodes, or links named by their two ends, match a selector."""
    name = "e => e.data('name') ?? e.connectedNodes().map(n => n.data('name')).sort().join('')"
    await page.wait_for_function(
        f"([selector, names]) => {GRAPH}.$(selector).map({name}).sort().join() === names.join()",
        arg=[selector, sorted(names)],
    )


async def drawing(page):
    """Where the nodes are, all within the map, and a link's mean length over the map's height."""
    places, lengths = await page.evaluate(
        f"""() => [
          {GRAPH}.nodes().map(node => node.renderedPosition()),
          {GRAPH}.edges().map(e => e.connectedNodes().map(node => node.renderedPosition()))
            .map(([a, b]) => Math.hypot(a.x - b.x, a.y - b.y)),
        ]"""
    )
    box = await page.locator("#map").bounding_box()
    assert all(0 < at["x"] < box["width"] and 0 < at["y"] < box["height"] for at in places)
    return places, sum(lengths) / len(lengths) / box["height"]


async def test_health_savings_groups_and_map_follow_the_plan(page, daemon):
    await show(page, daemon, *small_network())
    await expect(page.locator("#verdict")).to_have_text("The plan is healthy")
    await expect(page.locator(".comparison").first).to_contain_text(
        re.compile("One group52.*castplan29")
    )
    text = page.locator("[data-group=text]")
    await expect(text.locator(".number")).to_have_text(["3", "2", "17%"])
    await text.click()
    await map_shows(page, "edge.tree", ["ab", "bc"])
    await map_shows(page, "node.subscriber", ["b", "c"])
    await map_shows(page, "node.source", ["a"])

    await daemon.send(
        event("link_added", a="b", b="d", capacity=5, delay=9),
        event("network_configured", max_delay=3, max_group_rate=5),
    )
    await expect(page.locator("#faults")).to_have_text(
        "1 late · 1 overloaded link · 1 group over max_group_rate"
    )
    await map_shows(page, ".late, .overloaded", ["bd", "d"])

    await daemon.send(event("link_removed", a="b", b="c"), event("node_joined", nod="e"))
    await expect(page.locator("#verdict")).to_have_text("Some subscribers are cut off")
    await map_shows(page, "node.unreachable", ["c"])
    await map_shows(page, "edge", ["ab", "bd"])
    await expect(page.locator("#rejected-list")).to_contain_text("did you mean 'node'")


async def test_an_adoption_is_charted_and_survives_a_reload(page, daemon):
    # Greedy attachment takes the two direct links for 10; the tree through the hub costs 9.
    links = [("s", "x", 5), ("s", "y", 5), ("s", "hub", 3), ("hub", "x", 3), ("hub", "y", 3)]
    await show(
        page,
        daemon,
        event("network_configured", tree_rule="greedy", min_gain=0),
        *wired(*links),
        event("flow_added", flow="f", rate=1, source="s"),
        *(event("user_added", user=node, node=node, flows=["f"]) for node in "xy"),
    )
    trees = page.locator("[data-layer=trees]")
    await expect(trees).to_contain_text("Not recomputed yet")
    await daemon.send(event("recompute_requested"))
    await expect(trees.locator(".pill")).to_have_text("11.1% drift removed")
    await page.reload()
    await page.select_option("#span", "day")
    await expect(trees.locator("strong")).to_have_text("9")
    await expect(trees).to_contain_text("recomputed 9, drift 11.1%, adopted with")
    await expect(page.locator("#log-list")).to_contain_text("Cost 10 → 9")
    await trees.locator(".u-over").first.hover()
    await expect(trees).to_contain_text("live 9")


async def test_restoring_empty_and_disconnected_states(page, tmp_path):
    notice, connection = page.locator("#notice-title"), page.locator("#connection")
    async with serving(tmp_path, held=True) as daemon:
        await page.goto(daemon.url)
        await expect(notice).to_have_text("Restoring the stored plans")
        daemon.mode.released.set()
        await expect(notice).to_have_text("No networks yet")
        await daemon.send(event("flow_added", flow="f", rate=1))
        await expect(page.locator("#map-blank")).to_contain_text("has no nodes")
        await expect(notice).to_be_hidden()
    await expect(connection).to_have_text("Disconnected")
    await expect(page.locator("#stale")).to_contain_text("This is the plan as of")
    await expect(page.locator("#verdict")).to_be_visible()
    async with serving(tmp_path, listen=urlsplit(daemon.url).netloc) as daemon:
        await expect(connection).to_have_text("Live")
        await expect(page.locator("#stale")).to_be_hidden()
        await daemon.send(event("network_removed"))
        await expect(notice).to_have_text("No networks yet")


async def test_the_page_asks_for_the_token_and_keeps_it_out_of_the_address(page, tmp_path):
    async with serving(tmp_path, token="open-sesame") as daemon:
        await daemon.send(*small_network())
        await page.goto(daemon.url)
        for token, title in [("guess", "needs its token"), ("open-sesame", "was refused")]:
            await expect(page.locator("#notice-title")).to_contain_text(title)
            await page.fill("#token", token)
            await page.press("#token", "Enter")
        await expect(page.locator("#verdict")).to_be_visible()
        await page.reload()
        await map_shows(page, "node", "abcd")
        await page.click("[data-group=tv]")
        await expect(page.locator("#answer")).to_contain_text("video")
        assert "sesame" not in page.url


async def test_ids_are_shown_as_text_whatever_they_hold(page, daemon):
    ids = ["<img src=x onerror=alert(1)>", "__proto__", '"]#.&amp;?a=b/../%', "007", "שלום  😀"]
    await show(
        page,
        daemon,
        *wired(*pairwise(ids)),
        event("flow_added", flow=ids[0], rate=1, source=ids[0], group="<i>bold"),
        *(event("user_added", user=name, node=name, flows=ids[:1]) for name in ids),
    )
    await daemon.send(event(ids[0]), event("node_left", node=ids[2]))
    await daemon.send(event("node_joined", node=ids[2], links=[{"to": ids[1]}, {"to": ids[3]}]))
    await map_shows(page, "node.subscriber", sorted(ids))
    for name in ids:
        await page.fill("#lookup-id", name)
        await page.press("#lookup-id", "Enter")
        await expect(page.locator("#answer h3 .id").first).to_have_js_property("textContent", name)
    await expect(page.locator("#group-rows button")).to_have_text("<i>bold")
    await expect(page.locator("#rejected-list code")).to_contain_text(ids[0])
    await expect(page.locator("#log-list")).to_contain_text(ids[2])
    assert await page.locator("main img, main i").count() == 0


async def test_everything_works_from_the_keyboard(page, daemon):
    await show(page, daemon, *small_network(), event("node_joined", node="z", network="other"))
    await map_shows(page, "node", "abcd")
    keys = page.keyboard
    await page.focus("#zoom-fit")
    await keys.press("Tab")
    zoom = await page.evaluate(f"{GRAPH}.zoom()")
    await keys.press("+")
    assert await page.evaluate(f"{GRAPH}.zoom()") > zoom
    await keys.press("0")
    assert await page.evaluate(f"{GRAPH}.zoom()") == zoom

    text = page.locator("[data-group=text] button")
    await expect(text).to_be_visible()
    for key in ("Tab", "Tab", "Enter"):
        await keys.press(key)
    await daemon.send(event("flow_added", flow="news", rate=7))
    await expect(page.locator("[data-group=text] .number").first).to_have_text("8")
    await expect(text).to_be_focused()
    await expect(text).to_have_attribute("aria-pressed", "true")

    await page.select_option("#lookup-kind", "user")
    for typed, answer in [("nobody", "nobody"), ("bob", re.compile("sport.*unwanted"))]:
        await text.focus()
        await keys.type(f"/{typed}\n")
        await expect(page.locator("#answer")).to_contain_text(answer)
    await page.locator("#answer button[data-kind=node][data-id=b]").first.press("Enter")
    await map_shows(page, "node.focus", ["b"])

    await page.press("#network", "ArrowDown")
    await map_shows(page, "node", ["z"])
    await page.reload()
    await expect(page.locator("#network")).to_have_value("other")


async def test_a_narrow_dark_window(page, daemon):
    await page.set_viewport_size({"width": 360, "height": 740})
    await page.emulate_media(color_scheme="dark")
    long_id = "x" * 256
    await show(
        page, daemon, *small_network(), event("flow_added", flow="video", rate=1, group="y" * 64)
    )
    await daemon.send(event("node_moved", node=long_id, x=0, y=0))
    await expect(page.locator("#rejected-list")).to_contain_text(long_id)
    await map_shows(page, "node", "abcd")
    assert await page.evaluate("document.documentElement.scrollWidth") == 360
    body = page.locator("body")
    await expect(body).to_have_css("background-color", "rgb(12, 17, 27)")
    await page.click("#theme")
    await page.reload()
    await expect(body).to_have_css("background-color", "rgb(243, 245, 249)")


@pytest.mark.parametrize("positions", [True, False])
async def test_two_thousand_nodes_are_spread_out_and_sent_once(page, daemon, positions):
    fetched = []
    page.on("request", lambda request: fetched.append(urlsplit(request.url).path))
    await show(page, daemon, *large_network(2000, positions))
    await page.wait_for_function(f"() => {GRAPH}.$('.tree').length", polling=250)
    places, link_length = await drawing(page)
    assert len(places) == 2000
    assert len({(at["x"] // 5, at["y"] // 5) for at in places}) > 1200
    assert link_length < 1 / 20

    caption = page.locator("#map-caption")
    await daemon.send(event("user_removed", user="u0"))
    await page.locator("#group-rows button").last.click()
    await expect(caption).to_contain_text(
        f"tree of {await page.locator('#group-rows button').last.inner_text()}"
    )
    assert fetched.count("/dashboard/topology") == 1


async def test_of_too_large_a_topology_the_chosen_tree_is_drawn(page, daemon, monkeypatch):
    monkeypatch.setattr(views, "NODES_DRAWN", 3)
    await show(page, daemon, *small_network())
    await page.click("[data-group=text]")
    await map_shows(page, "node", "abc")
    await expect(page.locator("#map-caption")).to_contain_text("Too large to draw whole")


async def test_a_late_answer_for_the_last_network_leaves_no_caption(page, daemon):
    await show(page, daemon, *small_network(), event("user_added", user="u", network="empty"))
    await expect(page.locator("#map-caption")).to_contain_text("relay")
    held = asyncio.Queue()
    await page.route("**/dashboard/overlay?*", held.put)
    late = await held.get()
    await page.select_option("#network", "empty")
    await expect(page).to_have_title("empty · castplan")
    await late.continue_()
    following = await held.get()
    assert await page.locator("#map-caption").text_content() == ""
    await following.continue_()
    await expect(page.locator("#map-blank")).to_contain_text("has no nodes")


async def test_the_look_up_is_small_while_empty_and_long_ids_keep_its_columns_in_view(page, daemon):
    long_flow = event("flow_added", flow="x" * 256, rate=1, source="a", users=["ann"])
    await show(page, daemon, *small_network(), long_flow)
    assert (await page.locator("#lookup").bounding_box())["height"] < 150
    await page.fill("#lookup-id", "ann")
    await page.press("#lookup-id", "Enter")
    await expect(page.locator("#answer")).to_contain_text("x" * 256)
    for width in 1440, 700:
        await page.set_viewport_size({"width": width, "height": 1000})
        assert await page.eval_on_selector("#answer", "e => e.scrollWidth <= e.clientWidth")


async def test_the_map_follows_a_network_that_loads_in_parts_and_then_moves(page, daemon):
    names = [f"{number:02}" for number in range(60)]
    await show(page, daemon, *(event("node_joined", node=name) for name in names))
    await map_shows(page, "node", names)
    await daemon.send(*wired(*pairwise(names)))
    await map_shows(page, "edge", map("".join, pairwise(names)))
    assert (await drawing(page))[1] < 1 / 8

    for step, (offset, unit) in enumerate([(0, 1e-4), (0.003, 1e-4), (0, 1e5)]):
        moves = [
            event("node_moved", node=name, x=offset + unit * (n % 10), y=unit * (n // 10))
            for n, name in enumerate(names)
        ]
        newcomers = [f"new{n}" for n in range(step + 1)]
        await daemon.send(*moves, event("node_joined", node=newcomers[-1], x=offset, y=0))
        await map_shows(page, "node[[degree = 0]]", newcomers)
        places, _ = await drawing(page)
        assert len({(at["x"] // 10, at["y"] // 10) for at in places}) >= len(names)


async def test_a_relay_that_leaves_is_marked_where_it_was(page, daemon):
    await show(page, daemon, *small_network())
    await map_shows(page, "node.relay[name = 'b']", ["b"])
    await daemon.send(event("node_left", node="b"))
    await map_shows(page, "node.lost", ["b left"])
    await expect(page.locator("#log-list")).to_contain_text("Relay left: b")
