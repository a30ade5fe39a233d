"""What the views of the Wavefront page share: the fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import param

from pspr_core import BiasCurve, PSPRError, Result, ZernikeFit, fit_zernike
from pspr_core.physics import bias_curve, port_apertures, port_boxes
from pspr_core.result import has_fringe
from pspr_core.types import Aperture, Box

from ...export.wavefront_table import NO_FIT
from ...widgets.view import View

NO_ELLIPSE = "There is no wavefront without an ellipse."


@dataclass(frozen=True, eq=False)
class Fitted:
    """A result's Zernike fits and their bias. Without `fits`, `problem` says why, or the fit is still running.

    `boxes` and `apertures` include the ports without a fit, so that these keep their numbers and can be moved.
    """

    result: Result | None = None
    boxes: Sequence[Box] = ()
    apertures: Sequence[Aperture] = ()
    fits: Sequence[ZernikeFit] = ()
    curves: Sequence[BiasCurve] = ()
    problem: str = ""

    @classmethod
    def of(cls, result: Result) -> "Fitted":
        """Fit each port. This may take seconds, so it belongs in a job."""
        boxes: Sequence[Box] = result.choices.ports or ()
        try:
            boxes = boxes or port_boxes(result)
            if not has_fringe(result):
                return cls(result, boxes, problem=NO_ELLIPSE)
            apertures = port_apertures(result)
            fits = fit_zernike(result, apertures=apertures)
        except PSPRError as error:
            return cls(result, boxes, result.choices.apertures or (), problem=error.worded_for("page"))
        curves = [bias_curve(result, fit) for fit in fits]
        return cls(result, boxes, apertures, fits, curves, "" if fits else NO_FIT)

    def shares_map_with(self, result: Result) -> bool:
        """Return whether both come from the same pair of the same components."""
        own = self.result
        return own is not None and own.decomposition is result.decomposition and own.pair == result.pair


class WavefrontView(View):
    page = "wavefront"

    fitted: Fitted = param.ClassSelector(  # type: ignore[assignment]
        class_=Fitted, default=Fitted(), instantiate=False, allow_refs=True, doc="The fit, which follows the page's."
    )
