import shutil

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--no-proxy-server"]
# The first value in the dashboard's slice of the mean.
CORNER = """() => [...window.Bokeh?.documents[0]?.all_models ?? []].filter(m => m.type == "Figure")
    .find(m => m.title?.text.startsWith("Mean at"))?.renderers[0].data_source.data.image[0]?.[0]"""


def launch(playwright):
    return playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
