"""Reading HTML as a browser would."""

from html.parser import HTMLParser

# Markup, mathematics that cannot be set, and the underscore that hides a legend's entry.
ODD = '_<script>alert("$x^$")</script>&amp;'


class Page(HTMLParser):
    """`tables` holds each table's rows of texts, and `text` all that shows."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.tables, self.text, self._open = [], [], [], "", []
        self.feed(source if isinstance(source, str) else source._repr_html_())
        assert not self._open

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs
        self._open.append(tag)
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("th", "td"):
            self.tables[-1][-1].append("")

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        if "style" not in self._open:
            self.text += data
        if "tr" in self._open:
            self.tables[-1][-1][-1] += data
