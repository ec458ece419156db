"""Draw the worked assessment's figures from its first fit: python docs/draw_worked.py first"""

import sys
from io import BytesIO
from pathlib import Path

from PIL import Image

import kafka_jax as kj

fit = kj.load(sys.argv[1])
for name in ("summary", "retrospective"):
    drawn = BytesIO()
    fit.figure(name).savefig(drawn, format="png", dpi=110)
    # A palette makes the file much smaller.
    small = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(Path(__file__).with_name(f"worked-{name}.png"), optimize=True)
