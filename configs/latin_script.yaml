# The long training of the bundled model. scripts/pretrained/latin_script.py gathers the sources and runs it.
# crnn/pretrained/latin-script.md explains the conventions.
model:
  preset: compact_medium
check_labels: false
batch:
  max_pixels: 500000
optimizer:
  # Less decay than the recipe's, since the run is long and sees few lines twice.
  learning_rate: 0.002
  weight_decay: 0.05
trainer:
  max_epochs: 21
data:
  sources:
    # Handwriting since 1600. A weight grows with the number of hands, far more than with that of lines.
    - &real
      root: copiste
      weight: 13
      hand: '(?:imp_)?wikitexte_\d+'
      train_on_all: true
      skip_ids: wrong-labels.tsv
      replace:
        " ..... ": " " # a gap between the columns of a table
        "&amp;": "&"
        "^": "" # superscripts are read as if they stood on the line
        ᵃ: a
        ᵈ: d
        ᵉ: e
        ᵒ: o
        ʳ: r
        ˢ: s
        ᵗ: t
        ˣ: x
        ſ: s
        ’: "'"
        ‘: "'"
        “: '"'
        ”: '"'
        …: ...
        –: "-"
        —: "-"
        ¬: "-"
        /=\s*$/: "-" # at the end of a line it is a double hyphen
        /(?<!\S)_(?=[^\W_])/: "" # the mark of an underlined word
        "\uF1AC": ; # MUFI's private code for the sign that looks like it
        ⁋: ¶
        ȩ: ę
        ӓ: ä # Cyrillic by mistake
        ӧ: ö
      # Struck, illegible and editorial passages, and any character outside the alphabet.
      skip: "XXX|xxx|[^ A-Za-z0-9!\"%&'()*+,./:;=?_§°«»$£¶÷·À-ÖØ-öø-žẽỹ⁊ꝑꝓꝗꝙꝯꝰꝵꝭẜ\u0303\u033E\u0363-\u036F\u1DD1\u1DE4-]"
    - {<<: *real, root: poilus, weight: 6, hand: 'will_[^-]+'}
    - {<<: *real, root: lectaurep-repertoires, weight: 6, hand: '^data/[^/]+'}
    - {<<: *real, root: timeus, weight: 5, hand: '^data/[^/]+'}
    - {<<: *real, root: htromance-modern, weight: 5, hand: '^data/fr/[^/]+'}
    - {<<: *real, root: cremma-mss-18, weight: 4, hand: '^data/[^/]+'}
    - {<<: *real, root: cremma-mss-19, weight: 3.5, hand: '^data/[^/]+'}
    - {<<: *real, root: dhsd, weight: 4, hand: 'writer\d+'}
    - {<<: *real, root: lectaurep-bronod, weight: 2, hand: '^data'}
    - {<<: *real, root: lectaurep-mariages, weight: 1.5, hand: null}
    # Typed pages.
    - {<<: *real, root: ehri, weight: 2.5, hand: '^data/[^/]+'}
    - {<<: *real, root: tapuscorpus, weight: 0.5, hand: '^data/[^/]+'}
    # Medieval manuscripts.
    - {<<: *real, root: htromance-latin, weight: 1.6, hand: '^data/[^/]+'}
    - {<<: *real, root: htromance-french, weight: 1.6, hand: '^data/[^/]+'}
    - {<<: *real, root: htrogene-latin, weight: 1.3, hand: '^data/[^/]+'}
    - {<<: *real, root: htromance-spain, weight: 1.2, hand: '^data/[^/]+'}
    - {<<: *real, root: deeds, weight: 1.2, hand: '^data/[^/]+'}
    - {<<: *real, root: htrogene-italian, weight: 1.2, hand: '^data/[^/]+'}
    - {<<: *real, root: cremma-medieval-lat, weight: 1, hand: '^data/[^/]+'}
    - {<<: *real, root: gallicorpora-mss-15, weight: 0.8, hand: '^data/[^/]+'}
    - {<<: *real, root: htrogene-spanish, weight: 0.8, hand: '^data/[^/]+'}
    - {<<: *real, root: eutyches, weight: 0.3, hand: '^[^/]+'}
    # Lines set in fonts.
    - {root: rendered-english, weight: 10, train_on_all: true}
    - {root: rendered-german, weight: 3, train_on_all: true}
    - {root: rendered-other, weight: 4, train_on_all: true}
    - {root: rendered-print, weight: 2, train_on_all: true}
    # Lines spliced from the letters of the real hands.
    - {root: spliced-english, weight: 18, train_on_all: true}
    - {root: spliced-german, weight: 4, train_on_all: true}
    - {root: spliced-other, weight: 5, train_on_all: true}
    # Held out whole.
    - &held_out {<<: *real, root: stanford-memorials, weight: 0, hand: null, train_on_all: false, skip_ids: null}
    - {<<: *held_out, root: cremma-mss-17}
    - {<<: *held_out, root: peraire}
    - {<<: *held_out, root: htromance-italian}
