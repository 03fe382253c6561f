# Needs no data: the compact network on lines rendered from fonts.
data:
  root: "synthetic:1500"
trainer:
  max_time: "00:00:02:30"
