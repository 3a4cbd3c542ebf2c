"""The colours of the charts and the page."""

# Paul Tol's high-contrast scheme, which stays distinct to colour-blind readers and in a grey print.
PHASE_COLOURS = ("#004488", "#DDAA33", "#BB5566")
INK, MUTED, FAINT, GRID = "#1c2430", "#566070", "#a3abb8", "#e4e7ec"
TEXT_ON_PHASE = ("#ffffff", INK, "#ffffff")
