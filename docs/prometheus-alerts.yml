# Example rules for the metrics of `peervolt dashboard`. The waits suit a control period of 10 s.
groups:
  - name: peervolt
    rules:
      - alert: PeervoltDashboardDown
        expr: up{job="peervolt"} == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer, so no other peervolt alert can fire"

      - alert: PeervoltBrokerLost
        expr: peervolt_broker_connected == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no broker; if it is down, agents follow their local curves"

      - alert: PeervoltSpareBrokerLost
        expr: peervolt_broker_up == 0 and on (instance) peervolt_broker_connected == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot reach {{ $labels.broker }}; another broker carries on"

      - alert: PeervoltAgentLostABroker
        expr: count by (feeder) (peervolt_agent_brokers_lost > 0)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} agents on {{ $labels.feeder }} cannot reach all of their brokers"

      - alert: PeervoltAgentSilent
        expr: peervolt_agent_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.agent }} on {{ $labels.feeder }} is silent"

      - alert: PeervoltAgentStalled
        expr: peervolt_agent_step_age_seconds > 15 * peervolt_agent_period_seconds and peervolt_agent_up == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.agent }} on {{ $labels.feeder }} completes no control steps"

      # Control holds the voltage at the limit itself, so the margin leaves room for noise.
      - alert: PeervoltVoltageOutOfBand
        expr: >-
          peervolt_agent_voltage_pu > peervolt_agent_voltage_max_pu + 0.002
          or peervolt_agent_voltage_low_pu < peervolt_agent_voltage_min_pu - 0.002
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.agent }} on {{ $labels.feeder }} is at {{ printf "%.3f" $value }} p.u.'

      - alert: PeervoltLimitsCannotBeMet
        expr: max by (feeder) (peervolt_agent_shortfall_pu) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Control misses the band on {{ $labels.feeder }} by {{ printf "%.3f" $value }} p.u.'

      - alert: PeervoltOverload
        expr: peervolt_agent_loading_ratio > 1.02
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.agent }} on {{ $labels.feeder }} carries {{ humanizePercentage $value }} of its rating"

      - alert: PeervoltRatingCannotBeHeld
        expr: max by (feeder) (peervolt_agent_shortfall_ratio) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Control misses a rating on {{ $labels.feeder }} by {{ humanizePercentage $value }}"

      # A limit at noon is what the agents are for. One this deep and this long costs its owner.
      - alert: PeervoltHouseLimitedHard
        expr: peervolt_agent_limited_ratio > 0.5
        for: 2h
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.agent }} on {{ $labels.feeder }} is held {{ humanizePercentage $value }} under its peak"

      # A lost broker is a problem at every agent, and has its own alerts above.
      - alert: PeervoltAgentReportsProblems
        expr: peervolt_agent_problems > 0 unless peervolt_agent_problems <= peervolt_agent_brokers_lost
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.agent }} on {{ $labels.feeder }} reports a problem; the dashboard names it"

      - alert: PeervoltAgentDropsMessages
        expr: increase(peervolt_agent_dropped_messages_total[10m]) > 10
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.agent }} on {{ $labels.feeder }} keeps getting malformed messages"
