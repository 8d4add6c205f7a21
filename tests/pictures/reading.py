"""Reading a replay page as its user does."""


def settled(page):
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page


def round_of(page):
    return int(settled(page).inner_text("#round").split()[1])


def rows(page, table):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText))"
    return settled(page).locator(f"#{table} tr").evaluate_all(cells)


def pixels(page, test):
    """How many pixels of the graph pass a test of r, g and b."""
    return settled(page).evaluate(f"""() => {{
        const canvas = document.getElementById("stage");
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const data = copy.getImageData(0, 0, canvas.width, canvas.height).data;
        let count = 0;
        for (let i = 0; i < data.length; i += 4) {{
            const [r, g, b, a] = data.subarray(i, i + 4);
            count += a > 200 && ({test});
        }}
        return count;
    }}""")


def step(page, key="ArrowRight"):
    page.locator("#slider").press(key)


def state_of(page, label):
    page.fill("#search", str(label))
    return dict(rows(page, "state"))


def written(page):
    """The texts on the graph, as the next frame draws them."""
    page.evaluate("""() => {
        const drawing = CanvasRenderingContext2D.prototype;
        const fillText = (drawing.original ??= drawing.fillText);
        window.written = [];
        drawing.fillText = function (text, ...place) {
            if (this.canvas.id === "stage") window.written.push(text);
            fillText.call(this, text, ...place);
        };
    }""")
    page.click("#fit")
    return set(settled(page).evaluate("window.written"))


def phase_of(page):
    return "".join(settled(page).inner_text("#traffic").split(" · ")[1:2])
