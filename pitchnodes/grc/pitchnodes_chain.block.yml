id: pitchnodes_chain
label: pitchnodes Chain
category: '[pitchnodes]'
flags: [python]

parameters:
- id: chain
  label: Chain or "graph.json"
  dtype: raw
  default: pn.PitchTracker()
- id: sr
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: ports
  label: Ports
  dtype: raw
  default: '["f0"]'
- id: type
  label: Output Type
  dtype: enum
  options: [float, complex]
  hide: part
- id: rows
  label: Output Vector Length
  dtype: int
  default: '1'
  hide: part
- id: channels
  label: Input Vector Length
  dtype: int
  default: '1'
  hide: part
- id: num_inputs
  label: Inputs
  dtype: int
  default: '1'
  hide: part

inputs:
- domain: stream
  dtype: float
  vlen: ${ channels }
  multiplicity: ${ num_inputs }

outputs:
- domain: stream
  dtype: ${ type }
  vlen: ${ rows }
  multiplicity: ${ max(1, len(ports)) }
  hide: ${ not ports }
- domain: message
  id: events
  optional: true

templates:
  imports: |-
    import pitchnodes as pn
    import pitchnodes.gnuradio
  make: pitchnodes.gnuradio.ChainBlock(${chain}, ${sr}, ports=${ports}, channels=${channels})
  callbacks:
  - set_chain(${chain})

documentation: |-
  Runs a pitchnodes chain, such as pn.HighPass(60) >> pn.PitchTracker(fmax=800), or a saved graph, whose path goes in quotes.
  Parameters may be variables of the flowgraph, and then follow their sliders.

  Each port in the list is an output at that port's own rate: a tracker gives 100 values a second.
  A port with several rows gives vectors. Events, such as notes, leave as messages, so for pn.NoteSegmenter() the list is [].

file_format: 1
