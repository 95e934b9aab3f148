"""What every plot shares."""

from sablefish.plots import style


def test_a_panel_keeps_the_methods_of_matplotlib():
    _, (axes,) = style.panels()
    axes.margins(y=0.2)
    assert axes.get_ymargin() == 0.2
