import matplotlib
from matplotlib.figure import Figure

from banditinf.reports.style import add_notes, render, styled


def picture():
    @styled
    def draw():
        figure = Figure(figsize=(1.5, 1))
        figure.subplots().set_title("5% of a_b at $3")
        return figure

    add_notes(figure := draw(), ["100% #1"])
    return render(figure)


def test_a_users_matplotlibrc_cannot_break_a_figure():
    plain = picture()
    with matplotlib.rc_context({"text.usetex": True, "axes.formatter.use_mathtext": True}):
        assert picture() == plain
