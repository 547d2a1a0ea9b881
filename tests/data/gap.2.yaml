property: >
  G(([e < 2] -> X[s > 1])
    & ([e >= 2] -> [s < e]))
variables:
  - name: e
    type: Int
    owner: environment
  - name: s
    type: Int
    owner: system
