"""A small plan that the tests of reports and plots share, and the reading of a page."""

import base64
import html
import re
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import gridinertia as gi
from gridinertia.toolkit.report.page import render_report
from gridinertia.toolkit.results.export import Style

HOSTILE = ["<script>", "</title><img src=x onerror=alert(1)>", r"$\oops$", "{{ 7*7 }}\x0b"]
CODE = gi.GridCode([gi.Step(9, 100), gi.Step(7, 400)], nadir=0.5)


def with_details(grid, geographic=False, **by_bus):
    """The grid with other names or positions at some buses."""
    details = dict(grid.buses.details)
    for key, values in by_bus.items():
        details |= {bus: details[bus]._replace(**{key: value}) for bus, value in values.items()}
    buses = replace(grid.buses, details=details, geographic=geographic)
    return grid.with_(buses=buses, origin=grid.origin)


@cache
def plan():
    """The least price on kundur, where every name that a user can give is hostile."""
    grid = gi.load("kundur", model="governors").with_(name=HOSTILE[1])
    grid = with_details(grid, name={bus: HOSTILE[bus % 3] for bus in grid.buses.details})
    devices = gi.GridForming([7, 9], name=HOSTILE[2])
    return gi.Problem(grid, devices=devices, code=CODE).solve(starts=1, check=False, jobs=1)


@cache
def plan_page():
    return render_report(plan(), Style("# <b>\ncase = 'kundur'"))


def sections(page):
    return re.findall('<section id="(.*?)"', page)


def section(page, name):
    """The words of one section."""
    body = re.search(f'<section id="{name}".*?>(.*?)</section>', page, re.S)[1]
    body = re.sub("</?(strong|code)[^>]*>", "", body)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def chart_words(page):
    """The texts of each chart."""
    charts = map(base64.b64decode, re.findall('src="data:image/svg.xml;base64,(.*?)"', page))
    return [{node.text for node in ElementTree.fromstring(chart).iter()} for chart in charts]


def is_clean(page):
    """Whether no missing value shows through."""
    return not re.search(r"\b(nan|inf|None)\b(?! is known)", re.sub('src(set)?=".*?"', "", page))
