"""Working a control by mouse or by keyboard, and the record of which controls have such a test.

A test in a file `test_controls_*.py` is marked `@works(*names)`, and takes the fixture `hand`. It then runs once
with each hand, and fails unless that hand has worked every named control. In a name, # stands for any number,
or for a user's name in quotes.
"""

import re

import pytest

TESTED = set()
TOURS = {}
# These hold every kind of widget. The other pages' turn by keyboard waits for `pytest --all`.
_ALWAYS_BY_KEYS = ("test_controls_shell", "test_controls_components", "test_controls_share")
# Bokeh's own layer for events is part of its card's plot.
CONTROLS = "button, select, input, textarea, summary, a[href], [role=slider], [tabindex='0']:not(.bk-events)"
_NAME = """(node) => node.ariaLabel || node.labels?.[0]?.textContent
    || node.getRootNode().getElementById(node.getAttribute('aria-labelledby')?.split(' ')[0])?.textContent
    || node.textContent"""


def general(name):
    return re.sub(r"\d+|“.*”", "#", " ".join(name.split()))


def works(*names):
    TESTED.update(names)

    def mark(test):
        marks = () if test.__module__ in _ALWAYS_BY_KEYS else pytest.mark.exhaustive
        hands = [pytest.param((Mouse, names), id="mouse"), pytest.param((Keyboard, names), id="keys", marks=marks)]
        return pytest.mark.parametrize("hand", hands, indirect=True)(test)

    return mark


def tour(area):
    """Mark a generator that takes the `tab`, and yields in each state of a page or drawer that has other controls."""
    return lambda walk: TOURS.setdefault(area, walk)


def clicking(tab, *steps):
    """Click each button in turn, and yield once the text that goes with it shows."""
    for button, text in steps:
        tab.click(button)
        tab.see(text)
        yield


def controls_in(place):
    """Return the general names of the controls that can be seen within a locator."""
    script = f"(nodes) => nodes.map({_NAME})"
    return set(map(general, place.locator(CONTROLS).filter(visible=True).evaluate_all(script)))


class Hand:
    """Finds a control by its name, within `place` if there are several."""

    def __init__(self, page):
        self.page = page
        self.worked = set()

    def find(self, name, place=None):
        place = place or self.page
        named = place.get_by_label(name, exact=True).or_(place.get_by_text(name, exact=True))
        control = named.and_(place.locator(CONTROLS)).filter(visible=True).first
        control.and_(place.locator(":not(:disabled)")).wait_for()
        self.worked.add(general(control.evaluate(_NAME)))
        return control


class Mouse(Hand):
    def press(self, name, place=None):
        self.find(name, place).click()

    def choose(self, name, option, place=None):
        menu = self.find(name, place)
        menu.click(trial=True)  # nothing covers it; the list itself is the browser's, and out of a test's reach
        menu.select_option(label=option)

    def type(self, name, text, place=None):
        self.find(name, place).click(click_count=3)
        self.page.keyboard.type(text)
        self.page.keyboard.press("Enter")

    def slide_to_end(self, name, place=None):
        box = self.find(name, place).bounding_box()
        y = box["y"] + box["height"] / 2
        self.page.mouse.move(box["x"] + box["width"] / 2, y)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + box["width"], y, steps=4)
        self.page.mouse.up()

    def zoom_in(self, name, place=None):
        self.find(name, place).hover()
        self.page.mouse.wheel(0, -200)


class Keyboard(Hand):
    """Reaches each control with Tab from the one before it."""

    def reach(self, name, place=None):
        control = self.find(name, place)
        for _ in range(3):  # a drawer that is still opening takes the focus
            control.focus()
            self.page.keyboard.press("Shift+Tab")
            self.page.keyboard.press("Tab")
            if control.evaluate("node => node.getRootNode().activeElement === node"):
                break
        else:
            raise AssertionError(f"Tab does not reach {name!r}")
        return control

    def press(self, name, place=None):
        is_box = self.reach(name, place).get_attribute("type") == "checkbox"
        self.page.keyboard.press("Space" if is_box else "Enter")

    def choose(self, name, option, place=None):
        script = "(menu, text) => [...menu.options].findIndex((one) => one.text === text) - menu.selectedIndex"
        steps = self.reach(name, place).evaluate(script, option)
        for _ in range(abs(steps)):
            self.page.keyboard.press("ArrowDown" if steps > 0 else "ArrowUp")

    def type(self, name, text, place=None):
        self.reach(name, place)
        self.page.keyboard.type(text)
        self.page.keyboard.press("Enter")

    def slide_to_end(self, name, place=None):
        self.reach(name, place)
        self.page.keyboard.press("End")

    def zoom_in(self, name, place=None):
        self.reach(name, place)
        self.page.keyboard.press("+")
