#!/bin/sh
# Makes report.png from parts of the queue demo's report. It needs simreg and Chromium on the PATH.
# Arguments go to Chromium: root needs --no-sandbox.
set -eu
picture="$(cd "$(dirname "$0")" && pwd)/report.png"
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

simreg demo --report "$folder/demo.html" >/dev/null
# The page's policy would refuse the style that picks the parts.
grep -v Content-Security-Policy "$folder/demo.html" >"$folder/parts.html"
cat >>"$folder/parts.html" <<'STYLE'
<style>
body { max-width: none; padding: 1.8em 2.2em; }
main { display: grid; grid-template-columns: repeat(3, 1fr); gap: 1.1em 1.8em; margin-top: 1.1em; }
nav, .kicker, section > *, figure, figcaption { display: none !important; }
section, section > .pictures { display: contents !important; }
section > .verdict { display: block !important; }
section > .whatif { display: grid !important; order: 1; padding: 1.1em 1.5em; }
.verdict, .whatif { grid-column: 1 / -1; margin: 0 !important; }
figure:has([aria-label^="Predicted"], [aria-label^="Shares"], [aria-label^="A map"]) { display: block !important; }
</style>
STYLE
chromium --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --user-data-dir="$folder/profile" --hide-scrollbars "$@" \
    --force-device-scale-factor=1.5 --window-size=1140,760 --screenshot="$picture" \
    "file://$folder/parts.html" 2>/dev/null
