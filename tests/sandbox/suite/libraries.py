"""What models take for granted: the usual libraries, and plots in their users' scripts."""


def test_models_can_fit_store_and_style_a_table(new_notebook):
    cell = new_notebook().run(
        """
import io, pandas, statsmodels.formula.api
from sklearn.linear_model import LinearRegression
stored = io.BytesIO()
pandas.DataFrame({"x": [1, 2, 3], "y": [2, 4, 6], "name": list("abc")}).to_parquet(stored)
table = pandas.read_parquet(stored)
print(round(LinearRegression().fit(table[["x"]], table.y).coef_[0]))
print(round(statsmodels.formula.api.ols("y ~ x", table).fit().params["x"]))
table.head(1).style.format({"y": "${:.2f}"}).hide()"""
    )
    assert cell.logs == "2\n2\nx | y | name\n1 | $2.00 | a"


def test_plots_spell_chinese_japanese_and_korean_whatever_font_is_asked_for(notebook):
    cell = notebook.run(
        """
import io, matplotlib
from matplotlib.figure import Figure

def drawn(text, kind="raw"):
    figure, picture = Figure(figsize=(1, 0.4)), io.BytesIO()
    figure.text(0, 0.3, text)
    figure.savefig(picture, format=kind)
    return picture.getvalue()

for chosen in ({}, {"font.sans-serif": ["SimHei"]}, {"font.family": "serif", "font.weight": 700}):
    with matplotlib.rc_context(chosen):
        # Boxes would make each pair the same picture.
        pairs = [("销售", "利润"), ("うり", "かい"), ("매출", "이익"), ("面积$m^2$", "体积$m^2$")]
        print(all(drawn(one) != drawn(other) for one, other in pairs))
print(drawn("销售", "pdf")[:4])"""
    )
    assert cell.logs == "True\nTrue\nTrue\nb'%PDF'"  # And no warning.
