name: {{ name }}_model
build:
  cmake: .
