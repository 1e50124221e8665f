"""A map's buildings block the sky along a route's positions, however the files were written."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lmssim
from lmssim.io._scenario_files import to_toml
from lmssim.scenario._packed import packed
from lmssim.scenario._positions import east_north_m
from support import rice, route

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")

# The lengths of a degree at 45 degrees north on WGS 84.
EAST_M, NORTH_M = 78_846.8, 111_131.8
ON_OFF = route((5, rice(0)), (5, rice(-20)), transition_m=0)
BASE = {"carrier_hz": 2e9, "sample_rate_hz": 200, "model": ON_OFF, "seed": 1}


def at(x_m, y_m):
    return [round(7 + x_m / EAST_M, 7), round(45 + y_m / NORTH_M, 7)]


def ring(west, south, east, north):
    corners = (west, south), (east, south), (east, north), (west, north), (west, south)
    return [at(*corner) for corner in corners]


def feature(*coordinates, shape="Polygon", **tags):
    tags = {key.replace("__", ":"): value for key, value in tags.items()}
    geometry = {"type": shape, "coordinates": list(coordinates)}
    return {"type": "Feature", "properties": tags, "geometry": geometry}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


def way(*points_m):
    longitudes, latitudes = np.transpose([at(*point) for point in points_m]).tolist()
    return {"latitudes_deg": latitudes, "longitudes_deg": longitudes}


SOUTH = ring(40, -30, 70, -10)
HOUSE = feature(SOUTH, building="yes", height=21.5)
EASTWARDS = way((0, 0), (100, 0)) | {"speed_mps": 10}
PARKED = dict(zip(("longitude_deg", "latitude_deg"), at(55, 0), strict=True))


@pytest.fixture
def load(tmp_path):
    def load(text, place=PARKED, **keys):
        (tmp_path / "map").write_bytes(text if isinstance(text, bytes) else text.encode())
        place = {"kind": "map", "file": str(tmp_path / "map")} | place
        return lmssim.load(BASE | {"azimuth_deg": 180, "place": place} | keys)

    return load


def blocked(scenario, times_s=(0,), **keys):
    return lmssim.Channel(lmssim.load(scenario, **keys)).geometry(times_s)["blocked_probability"]


def assert_skyline(scenario, expected_deg):
    seen = [blocked(scenario, elevation_deg=expected_deg + step)[0] for step in (-0.1, 0.1)]
    assert seen == [1, 0]


def said(make):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lmssim.Theory(make())
    return " ".join(str(each.message) for each in caught)


def shadow_s(scenario):
    states = lmssim.Channel(scenario).states(0, 1990)
    return np.flatnonzero(np.diff(states.astype(int))) / 200


@pytest.mark.parametrize(
    ("tags", "height_m"),
    [
        ({"height": "25 m"}, 25),
        ({"height": "82 ft"}, 24.99),
        ({"HEIGHT": " 12,5"}, 12.5),
        ({"height": "40'6\""}, 12.34),
        ({"building__levels": "4", "roof__levels": 1}, 15),
        ({"other_tags": '"building:levels"=>"6"'}, 18),
        ({"height": "1,200 ft"}, 7),
        ({"height": -1}, 7),
        ({}, 7),
    ],
)
def test_heights_in_any_spelling(load, tags, height_m):
    made = load(
        collection(feature(SOUTH, building="yes", **tags)), PARKED | {"default_height_m": 7}
    )
    assert_skyline(made, np.degrees(np.arctan((height_m - 1.5) / 10)))
    assert f"{int(height_m == 7)} heights are assumed" in " ".join(lmssim.Channel(made).notes)


def test_a_shadow_lies_where_the_sun_would_put_it(load):
    made = load(collection(HOUSE), {}, route=EASTWARDS)
    assert_allclose(shadow_s(made), [4, 7], atol=0.011)
    # 20 m of wall at 45 degrees reach 20 m, which is 17.3 m south and 10 m east.
    assert_allclose(shadow_s(lmssim.load(made, azimuth_deg=150)), [3, 7 - 0.577], atol=0.011)
    assert_allclose(shadow_s(lmssim.load(made, route={"speed_mps": 5})), [8], atol=0.021)
    assert lmssim.Theory(made).state_shares[1] == pytest.approx(0.3, abs=0.002)


def test_the_vehicle_is_on_its_positions_though_its_speed_and_heading_are_off(load, tmp_path):
    rows = [(t, 11, 96, *at(10 * t, 0)) for t in range(11)]
    rows[4] = (4, 11, 96, "", "")
    lines = [",".join(map(str, row)) for row in rows]
    header = "time_s,speed_mps,heading_deg,longitude_deg,latitude_deg"
    (tmp_path / "drive.csv").write_text("\n".join([header, *lines]))
    made = load(collection(HOUSE), {}, route={"file": str(tmp_path / "drive.csv")})
    assert_allclose(shadow_s(made), [4, 7], atol=0.011)
    bare = made.route.replace(latitudes_deg=None, longitudes_deg=None)
    gains = [lmssim.Channel(BASE | {"route": r}).gains(0, 500) for r in (made.route, bare)]
    assert np.array_equal(*gains)
    others = {"times_s": [0, 9], "speeds_mps": [1, 1], "headings_deg": [0, 0]}
    assert made.route.replace(**others) == lmssim.Route(**others)
    assert lmssim.load(made, place=None, route=others).route == lmssim.Route(**others)


def test_a_planned_gpx_is_driven_at_a_speed(load, tmp_path):
    corners = (0, 0), (0, 0), (90, 0), (90, 60)
    points = "".join('<rtept lon="{}" lat="{}"/>'.format(*at(*corner)) for corner in corners)
    (tmp_path / "plan.gpx").write_text(f"<gpx><rte>{points}</rte></gpx>")
    plan = {"file": str(tmp_path / "plan.gpx")}
    made = load(collection(HOUSE), {}, route=plan, speed_mps=10)
    assert made == load(collection(HOUSE), {}, route=plan | {"speed_mps": 10})
    channel = lmssim.Channel(made)
    assert channel.end_s == pytest.approx(15, abs=0.01)
    assert_allclose(channel.geometry([8.5, 9])["heading_deg"], [90, 45], atol=0.2)
    assert_allclose(shadow_s(made), [4, 7], atol=0.011)
    with pytest.raises(lmssim.ScenarioError, match=r"route\.speed_mps is missing"):
        load(collection(HOUSE), {}, route=plan)


def osm(cut=False):
    outer, inner = ring(20, -40, 90, 40), ring(40, -10, 70, 10)
    nodes = [f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in enumerate(outer[:4] + inner)]
    refs = {1: (0, 1, 2), 2: (0, 3, 2), 3: (4, 5, 6, 7, 4)}
    ways = [
        f'<way id="{n}">{"".join(f"<nd ref={str(k)!r}/>" for k in own)}</way>'
        for n, own in refs.items()
    ]
    roles = enumerate(("outer", "outer", "inner"), 1)
    members = "".join(f'<member type="way" ref="{n}" role="{role}"/>' for n, role in roles)
    tags = '<tag k="type" v="multipolygon"/><tag k="building" v="yes"/><tag k="height" v="11.5"/>'
    return f'<osm><relation id="9">{members}{tags}</relation>{"".join(ways + nodes[cut:])}</osm>'


def test_a_courtyard_is_the_same_in_both_formats(load):
    rings = [ring(20, -40, 90, 40)[::-1], ring(40, -10, 70, 10)]
    made = load(collection(feature(rings, shape="MultiPolygon", height=11.5)))
    assert made == load(osm()) == load(osm().encode("utf-16"))
    assert_skyline(made, 45)
    assert said(lambda: made) == ""


def test_a_bridge_has_sky_beneath_it_and_trees_have_their_state(load):
    tree = feature(*at(20, -4), shape="Point", natural="tree")
    park = feature(ring(0, -9, 100, 9), leisure="park")
    made = load(collection(feature(SOUTH, height=21.5, min_height=16.5), tree, park))
    assert [blocked(made, elevation_deg=e)[0] for e in (25, 28, 63, 64)] == [0, 1, 1, 0]
    three = route((5, rice(0)), (5, rice(-8)), (5, rice(-20)), transition_m=0)
    three["transitions"] = np.roll(np.eye(3), 1, axis=1).tolist()
    driven = load(collection(HOUSE, tree), {}, route=EASTWARDS, model=three)
    assert lmssim.Channel(driven).states(0, 1990)[[100, 400, 1100]].tolist() == [0, 1, 2]


def test_no_feature_is_lost_to_its_spelling(load):
    text = collection(HOUSE, feature(ring(0, 9, 9, 20), height=5))
    assert load(text.replace("Feature", "feature ").replace("Polygon", "POLYGON")) == load(text)
    unknown = text.replace("Polygon", "Area", 1)
    assert "feature 1, which has no geometry of a known type" in said(lambda: load(unknown))


def test_parts_take_the_place_of_their_outline(load):
    low = feature(ring(40, -20, 70, -10), building__part="yes", height=5)
    high = feature(ring(40, -30, 70, -20), building__part="yes", height=21.5)
    assert_skyline(load(collection(HOUSE, low, high)), 45)


def test_a_terminal_stays_parked_among_surroundings_that_move(load):
    made = load(collection(HOUSE), max_doppler_hz=20, duration_s=100)
    assert blocked(made, [0, 99]).tolist() == [1, 1]


WALKER = {"kind": "walker", "altitude_m": 12e5, "inclination_deg": 60, "planes": 9}
WALKER |= {"satellites_per_plane": 9, "min_elevation_deg": 5, "doppler": "none"}


def test_the_satellite_s_site_parks_the_terminal(load):
    made = load(collection(HOUSE), {}, satellite=WALKER | PARKED, duration_s=3000)
    seen = lmssim.Channel(made).geometry(np.arange(0, 3000, 5))
    south = -np.cos(np.radians(seen["azimuth_deg"]))
    within = (south > 0) & (np.abs(np.tan(np.radians(seen["azimuth_deg"]))) < 1.5)
    expected = within & (np.tan(np.radians(seen["elevation_deg"])) < 2 * south)
    assert 0.05 < expected.mean() < 0.95
    assert np.mean(seen["blocked_probability"] != expected) < 0.004


@pytest.mark.parametrize(
    ("place", "keys", "warning"),
    [
        ({}, {"route": EASTWARDS | way((0, -20), (100, -20))}, "through buildings for 30 m of 100"),
        ({}, {"route": EASTWARDS | way((0, -5), (370, -5))}, "leaves the map for 200 m of 370"),
        (PARKED | {"latitude_deg": at(0, -20)[1]}, {}, "stands in a building"),
        (PARKED, {"route": EASTWARDS}, "place.latitude_deg has no effect"),
        (PARKED | {"default_height_m": 5}, {}, "place.default_height_m has no effect"),
        (PARKED, {"satellite": WALKER | PARKED | {"latitude_deg": 46}}, "are 111 km from"),
        (
            {},
            {"route": way((0, 0), (150, 0)) | {"times_s": [0, 15], "speeds_mps": [10, 10]}},
            "do not lead along its positions",
        ),
    ],
)
def test_a_doubtful_way_is_warned_of(load, place, keys, warning):
    assert warning in said(lambda: load(collection(HOUSE), place, **keys))


def test_a_broken_polygon_is_mended_or_left_out_by_name(load):
    bow = [at(0, 20), at(10, 30), at(10, 20), at(0, 30), at(0, 20)]
    text = collection(HOUSE, feature(bow, height=9), feature(SOUTH[:2], height=9))
    message = said(lambda: load(text))
    assert "mended: 1, such as feature 2 (self-intersection at 7.00006" in message
    assert "feature 3, which has a ring of fewer than 3 corners" in message
    assert "has 3 buildings" in " ".join(lmssim.Channel(load(text)).notes)


UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (collection(feature([point[::-1] for point in SOUTH])), "are swapped in one of them"),
        (collection(feature([[y, x + 130] for x, y in SOUTH])), "are swapped. GeoJSON"),
        (collection(feature([[5e5, 5e6], [5e5, 6e6], [6e5, 5e6]])), "projected coordinates"),
        (collection(feature([[0, 0], [0, 12], [9, 12], [0, 0]])), "coordinates are projected"),
        (collection(HOUSE, crs=UTM), "EPSG:25832"),
        (collection(feature([[x + 1, y] for x, y in SOUTH])), "far from the map"),
        (collection(feature(*SOUTH)), "feature 1 has coordinates that are not"),
        (collection(feature([[7, None], *SOUTH])), "feature 1 has coordinates that are not"),
        (collection(HOUSE)[:-9], "not well-formed JSON"),
        ('{"elements": []}', "without GeoJSON features"),
        (osm(cut=True), "relation 9, which has nodes or ways that the file lacks"),
        (osm().replace('ref="2" role="outer"', 'ref="3" role="x"'), "ring that is not closed"),
        ("<!DOCTYPE osm []><osm></osm>", "DOCTYPE"),
        ("a,b\n1,2", "not recognised as a map"),
    ],
    ids=range(14),
)
def test_a_wrong_map_is_refused_with_its_cause(load, text, cause):
    with pytest.raises(lmssim.ScenarioError, match=cause):
        load(text)


def test_limits_and_damaged_keys(load, monkeypatch):
    with pytest.raises(lmssim.ScenarioError, match="where the terminal is"):
        load(collection(HOUSE), {})
    with pytest.raises(lmssim.ScenarioError, match="buildings is damaged"):
        lmssim.Map(buildings=packed([[0, 0, 0, 0, 0, 9]] * 2))
    monkeypatch.setattr("lmssim.io.places._map.MAX_CORNERS", 9)
    with pytest.raises(lmssim.ScenarioError, match="limit of 9 corners"):
        load(collection(HOUSE, HOUSE))


def test_a_scenario_stands_without_its_map_at_any_size(load, tmp_path, monkeypatch):
    houses = [feature(ring(n**2, 9, n**2 + 9, 19 + n), height=n) for n in range(5, 200)]
    made = load(collection(HOUSE, *houses), {}, route=EASTWARDS)
    (tmp_path / "map").unlink()
    (tmp_path / "alone.toml").write_text(to_toml(made))
    monkeypatch.setattr("lmssim.io._scenario_files.MAX_BYTES", len(made.place.buildings))
    assert lmssim.load(tmp_path / "alone.toml") == made


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(-0.1, 0.1), st.floats(-0.1, 0.1))
def test_the_plane_is_within_the_flattening_of_a_sphere(latitude, longitude, north, east):
    found_m = east_north_m(
        latitude + north, (longitude + east + 180) % 360 - 180, (latitude, longitude)
    )
    sphere_m = 111_195 * np.array([east * np.cos(np.radians(latitude + north)), north])
    assert np.linalg.norm(found_m - sphere_m) <= 0.007 * np.linalg.norm(sphere_m) + 1e-6
