# Release 0.1.0 got the first of these right, and the others wrong with no warning.
model: {force: {x: "-x"}, start: {x: 0.5}, beta: 1, theta: 0.25, inertia: false}
threshold: x > 1
realizations: 200
seed: 1
series:
  - {label: sound}
  - {label: wall, model.force.x: "-1 + 1000*max(-x, 0)"}
  - {label: drift, model: {force: {x: "0.001"}, start: {x: 100}, theta: 0}, threshold: x > 101, step: 0.005}
