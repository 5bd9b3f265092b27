# Release 0.1.0 gave a mean that is far too short: it never saw the wells behind the start.
model: {force: {x: "0.05 - sin(x)"}, beta: 1, theta: 0.25, inertia: false}
threshold: x > 3
method: splitting
target_error: 0.2
realizations: 10
seed: 1
