"""A HIL result as one HTML page that needs no other file."""

import base64
import io
import warnings
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from myoforge.files import write_file
from myoforge.host.hil import plots
from myoforge.host.hil.junit import junit_xml
from myoforge.host.hil.result import HilResult
from myoforge.templating import render

REPORT = "report.html"
JUNIT = "junit.xml"

_TEMPLATES = Path(__file__).parent / "templates"


def write_reports(result: HilResult, report: Path, junit: Path) -> None:
    write_file(junit, junit_xml(result))
    write_file(report, report_html(result))


def report_html(result: HilResult) -> str:
    pipeline, curves = result.pipeline, result.curves
    hop_s = pipeline.hop_samples / pipeline.front_end.rate_hz
    # Class names are the user's: no dollar sign starts a formula, and the browser has the fonts.
    settings = matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none"})
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figures = {
            "Truth, float model and device": curves
            and plots.estimates(pipeline.decision, curves, hop_s),
            "Confusion matrix, in hops": curves and plots.confusion(pipeline.decision, curves),
            "Filter response: designed (wide) and fixed-point (thin)": plots.filter_response(
                pipeline.front_end
            ),
            "Memory": plots.memory(result),
        }
        images = {title: _data_url(figure) for title, figure in figures.items() if figure}
    scores = result.run.manifest.scores
    metrics = list(dict.fromkeys(metric for values in scores.values() for metric in values))
    return render(_TEMPLATES, "report.html.j2", result=result, images=images, metrics=metrics)


def _data_url(figure: Figure) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()
