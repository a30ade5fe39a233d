import gc
import weakref

import panel as pn
import panel_material_ui as pmui
from param.parameterized import edit_constant

from pspr_app.server.serving import ignore_busy_flag


def test_a_page_neither_follows_the_global_flag_nor_lives_on(monkeypatch):
    page = pmui.Page()
    ignore_busy_flag()
    monkeypatch.setattr(pn.state.param.busy, "readonly", False)
    with edit_constant(pn.state), pn.state.param.update(busy=True):
        assert pn.state.busy
        assert not page.busy
    reference = weakref.ref(page)
    del page
    gc.collect()
    assert reference() is None
