model:
  force:
    x: 2/x
  start:
    x: 0.5
  beta: 1
  theta: 0
  inertia: false
noise:
  kind: white
  intensity: 1
threshold: x > 1
realizations: 200
seed: 1
series:
- label: smooth
  model.force.x: -x
- label: pole
