property: "X(
  G([e <= y(e) + 1]) ->
G([s >= e] & [s <= y(e) + 1])
)"
variables:
  - name: e
    type: Int
    owner: environment
  - name: s
    type: Int
    owner: system
