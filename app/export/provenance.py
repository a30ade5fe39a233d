"""Where a result came from, in words."""

from pspr_core import Result
from pspr_core.wording import dimensions

from ..formatting import box_in_words, name_of_run


def is_simulated(result: Result) -> bool:
    return "simulate" in result.decomposition.source.options


def default_title(result: Result) -> str:
    paths = result.decomposition.source.paths
    return name_of_run(paths) if paths else "Spatial phase reconstruction"


def method_name(result: Result) -> str:
    return "refined method" if result.refinement else "paper’s method"


def describe(result: Result) -> str:
    return f"{result.decomposition.kept.sum()} shots of {dimensions(result.gamma.shape)} pixels"


def _cleaning(result: Result) -> str:
    done = ", ".join(step.name for step in result.decomposition.cleaning.steps) or "none was needed"
    skipped = result.choices.skip_cleaning
    return f"{done}; turned off: {', '.join(skipped)}" if skipped else done


def provenance(result: Result) -> dict[str, str]:
    """Every choice behind a result, by name."""
    found, choices = result.decomposition, result.choices
    left_out = ", ".join(map(str, (~found.kept).nonzero()[0]))
    options = [f"{name} = {value}" for name, value in found.source.options.items() if name != "simulate"]
    sign = f"fixed by the column “{choices.scan}” ({choices.scan_unit})" if result.follows_scan else "by convention"
    return {
        "Images": f"{len(found.kept)} frames of {dimensions(found.grid.camera_shape)} pixels",
        "Read with": ", ".join(options) or "no options",
        "Region": f"{box_in_words(found.grid.region)}, binning {found.grid.binning}",
        "Cleaning": _cleaning(result),
        "Frames left out": left_out or "none",
        "Pair": f"{result.pair_name} of {len(found.components)} components, {method_name(result)}",
        **(
            {"What moves": f"the {choices.motion}, as stated"}
            if result.refinement and choices.motion != "unknown"
            else {}
        ),
        "Sign and offset": sign + (", then flipped" if choices.flip else ""),
        "Mask": f"amplitude below {100 * choices.mask_threshold:g} % of its peak, or too large an error bar",
        "Ports": "found in the images" if choices.ports is None else "; ".join(map(box_in_words, choices.ports)),
        "Zernike terms": f"to order {choices.zernike_order}, on {'given' if choices.apertures else 'found'} apertures",
        **(
            {"k_eff and T": f"{choices.k_eff:g} rad/m and {choices.pulse_separation:g} s"}
            if choices.k_eff and choices.pulse_separation
            else {}
        ),
        "Pixel size": f"{choices.pixel_size:g} µm" if choices.pixel_size else "not given",
        "Version": f"PSPR {result.version}",
    }
