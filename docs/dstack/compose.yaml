# The worker on dstack. NEVER RUN on real hardware; docs/attestation.md has the steps and limits.
# This whole file is measured. Use no environment variable in it: the host would choose its value.
services:
  tarnd:
    # By digest, or the measurement says nothing about the code.
    image: registry.example/tarnd@sha256:0000000000000000000000000000000000000000000000000000000000000000
    command: [/etc/tarnd.toml, /etc/user-config.json]
    restart: on-failure
    ports:
      - "8800:8800"
    configs:
      - source: tarnd
        target: /etc/tarnd.toml
    volumes:
      - /var/run/dstack.sock:/var/run/dstack.sock
      - /dstack/.host-shared/.user-config:/etc/user-config.json:ro
      - data:/data

volumes:
  data:

configs:
  tarnd:
    content: |
      # Only wss: the host carries all traffic, and the worker believes this node.
      chain = "wss://node.example"
      host = "0.0.0.0"
      port = 8800
      public_url = "https://worker.example"
      state = "/data/state"
      profile = "/data/profile.json"

      [enclave]
      provider = "dstack"

      [enclave.dstack]
      endpoint = "/var/run/dstack.sock"
      pccs_url = "https://pccs.example"

      # Name real tokens by address, so that they are measured too.
      [assets]
      DOT = { decimals = 10, token = "DOT_CONTRACT_ADDRESS" }
      USDT = { decimals = 6, token = "USDT_CONTRACT_ADDRESS" }

      [markets."DOT/USDT"]
      lot = 0.0001
      min_order = 1

      [feeds."DOT/USDT"]
      min_size = 1000
      venues = { binance = {}, bybit = {}, kraken = {}, okx = {} }
