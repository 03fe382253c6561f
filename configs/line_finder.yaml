# A network that finds the lines on pages. With --init line-finder it adapts the bundled one to your layouts.
kind: finder
