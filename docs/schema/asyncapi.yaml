# Written by `make docs` from tools/topics.py.
asyncapi: 3.0.0
info:
  title: mendwatch
  version: 0.1.0
  description: The standard topics under the default mqtt.prefix. Inputs are also read in looser forms than these, and their other fields are ignored. Outputs may gain fields.
defaultContentType: application/json
servers:
  broker:
    host: 127.0.0.1:1883
    protocol: mqtt
channels:
  decisions:
    address: mendwatch/in/systems/{system}/{asset}
    summary: A detector's decisions. true_mode alone reports a finding.
    parameters:
      system:
        description: A name under `systems` in the configuration.
      asset:
        description: The asset's id.
    messages:
      decisions:
        payload:
          anyOf:
          - type: object
            properties:
              mode:
                description: A name in any letter case, or an index.
                type:
                - string
                - integer
              modes:
                description: Consecutive decisions.
                type: array
                items:
                  description: A name in any letter case, or an index.
                  type:
                  - string
                  - integer
                minItems: 1
                maxItems: 100000
              cycle:
                description: The number of the first decision.
                type: integer
                minimum: 0
              time:
                description: RFC 3339, or Unix time in s, ms, us or ns. By default, the arrival time.
                type:
                - string
                - number
              true_mode:
                description: A name in any letter case, or an index.
                type:
                - string
                - integer
              run:
                description: Changes when the sender restarts.
                type:
                - string
                - integer
            anyOf:
            - required:
              - mode
            - required:
              - modes
            - required:
              - true_mode
          - description: A name in any letter case, or an index.
            type:
            - string
            - integer
        examples:
        - payload:
            mode: healthy
            cycle: 809
        - payload:
            modes:
            - 0
            - 0
            - 1
            cycle: 810
        - payload: 1
  maintenance:
    address: mendwatch/in/systems/{system}/{asset}/maintenance
    summary: The asset was maintained or repaired, and is back in the first mode.
    parameters:
      system:
        description: A name under `systems` in the configuration.
      asset:
        description: The asset's id.
    messages:
      maintenance:
        payload:
          type: object
          properties:
            time:
              description: RFC 3339, or Unix time in s, ms, us or ns. By default, the arrival time.
              type:
              - string
              - number
            status:
              type: string
              enum:
              - done
        examples:
        - payload:
            time: '2026-01-01T08:00:00Z'
            status: done
  componentChange:
    address: mendwatch/in/redundant/{group}/{unit}
    summary: A component of a redundant unit failed or was repaired.
    parameters:
      group:
        description: A name under `redundant` in the configuration.
      unit:
        description: The redundant unit's id.
    messages:
      componentChange:
        payload:
          type: object
          required:
          - component
          - state
          properties:
            component:
              type: string
            state:
              type: string
              enum:
              - failed
              - repaired
            time:
              description: RFC 3339, or Unix time in s, ms, us or ns. By default, the arrival time.
              type:
              - string
              - number
        examples:
        - payload:
            time: '2026-01-01T08:00:00Z'
            component: cpu_a
            state: failed
  counts:
    address: mendwatch/in/fleets/{fleet}
    summary: The devices in each state. Not used once devices report.
    parameters:
      fleet:
        description: A name under `fleets` in the configuration.
    messages:
      counts:
        payload:
          type: object
          required:
          - counts
          properties:
            counts:
              type: object
              additionalProperties:
                type: number
                minimum: 0
            time:
              description: RFC 3339, or Unix time in s, ms, us or ns. By default, the arrival time.
              type:
              - string
              - number
            moved:
              description: Moves since the last message, checks excluded.
              type: object
              additionalProperties:
                type: object
                additionalProperties:
                  type: number
                  minimum: 0
            checked:
              description: Checks since the last message, by state.
              type: object
              additionalProperties:
                type: number
                minimum: 0
        examples:
        - payload:
            time: '2026-01-01T08:00:00Z'
            counts:
              stored: 44
              working: 140
        - payload:
            time: '2026-01-01T09:00:00Z'
            counts:
              stored: 44
              working: 137
              maintenance: 3
            moved:
              working:
                maintenance: 3
            checked:
              working: 0
  checkReport:
    address: mendwatch/in/checks/{fleet}
    summary: What became of a scheduled check.
    parameters:
      fleet:
        description: A name under `fleets` in the configuration.
    messages:
      checkReport:
        payload:
          type: object
          required:
          - id
          - status
          properties:
            id:
              type: string
            status:
              type: string
              enum:
              - started
              - done
              - skipped
            time:
              description: RFC 3339, or Unix time in s, ms, us or ns. By default, the arrival time.
              type:
              - string
              - number
        examples:
        - payload:
            id: pumps-17
            status: done
  deviceState:
    address: mendwatch/in/fleets/{fleet}/{device}
    summary: A device entered a state.
    parameters:
      fleet:
        description: A name under `fleets` in the configuration.
      device:
        description: The device's id.
    messages:
      deviceState:
        payload:
          anyOf:
          - type: object
            required:
            - state
            properties:
              state:
                type: string
              time:
                description: RFC 3339, or Unix time in s, ms, us or ns. By default, the arrival time.
                type:
                - string
                - number
              cause:
                description: '`check`, where a failure could lead to the same state.'
                type: string
          - type: string
        examples:
        - payload:
            time: '2026-01-01T10:00:00Z'
            state: working
        - payload: stored
  retireAsset:
    address: mendwatch/in/retire/systems/{system}/{asset}
    summary: Forget this asset. A retained message is ignored.
    parameters:
      system:
        description: A name under `systems` in the configuration.
      asset:
        description: The asset's id.
    messages:
      retireAsset:
        payload:
          type: object
        examples:
        - payload: {}
  retireDevice:
    address: mendwatch/in/retire/fleets/{fleet}/{device}
    summary: Forget this device. A retained message is ignored.
    parameters:
      fleet:
        description: A name under `fleets` in the configuration.
      device:
        description: The device's id.
    messages:
      retireDevice:
        payload:
          type: object
        examples:
        - payload: {}
  retireUnit:
    address: mendwatch/in/retire/redundant/{group}/{unit}
    summary: Forget this unit. A retained message is ignored.
    parameters:
      group:
        description: A name under `redundant` in the configuration.
      unit:
        description: The redundant unit's id.
    messages:
      retireUnit:
        payload:
          type: object
        examples:
        - payload: {}
  status:
    address: mendwatch/status
    summary: Whether the daemon is connected; also its will.
    messages:
      status:
        payload:
          type: string
          enum:
          - online
          - offline
        contentType: text/plain
  mode:
    address: mendwatch/systems/{system}/{asset}/mode
    summary: The steady and the confirmed mode, at once on a change. An empty payload clears it on retirement.
    parameters:
      system:
        description: A name under `systems` in the configuration.
      asset:
        description: The asset's id.
    messages:
      mode:
        payload:
          type: object
          required:
          - steady_mode
          - confirmed_mode
          - confirmed_as
          properties:
            steady_mode:
              type: string
            confirmed_mode:
              type: string
            confirmed_as:
              type:
              - string
              - 'null'
              enum:
              - fault
              - repair
              - correction
              - 
  reliability:
    address: mendwatch/systems/{system}/{asset}/reliability
    summary: An asset's MTTF and what is known of its detector. An empty payload clears it on retirement.
    parameters:
      system:
        description: A name under `systems` in the configuration.
      asset:
        description: The asset's id.
    messages:
      reliability:
        payload:
          type: object
          required:
          - cycles
          - missing_cycles
          - stale
          - steady_mode
          - confirmed_mode
          - mttf_seconds
          - mttf_interval_seconds
          - mission_failure_probability
          - maintenance_due
          - detector
          properties:
            cycles:
              type: integer
              minimum: 0
            missing_cycles:
              type: integer
              minimum: 0
            stale:
              type: boolean
            steady_mode:
              type: string
            confirmed_mode:
              type: string
            mttf_seconds:
              description: Null is infinite.
              type:
              - number
              - 'null'
              minimum: 0
            mttf_interval_seconds:
              description: 5% and 95%.
              type: array
              items:
                description: Null is infinite.
                type:
                - number
                - 'null'
                minimum: 0
              minItems: 2
              maxItems: 2
            mission_failure_probability:
              type: number
              minimum: 0
              maximum: 1
            maintenance_due:
              type:
              - string
              - 'null'
              format: date-time
            detector:
              description: 'By true mode: H, as rows.'
              type: object
              additionalProperties:
                type: array
                items:
                  type: array
                  items:
                    type: number
  advice:
    address: mendwatch/systems/{system}/advice
    summary: The best steady_cycles for the decisions seen.
    parameters:
      system:
        description: A name under `systems` in the configuration.
    messages:
      advice:
        payload:
          type: object
          required:
          - steady_cycles
          - best_steady_cycles
          - mttf_seconds
          - false_alarms
          - quantile_steady_cycles
          properties:
            steady_cycles:
              description: As configured.
              anyOf:
              - type: integer
                minimum: 0
              - type: object
                additionalProperties:
                  type: integer
                  minimum: 0
            best_steady_cycles:
              type: integer
              minimum: 0
            mttf_seconds:
              description: By candidate.
              type: object
              additionalProperties:
                description: Null is infinite.
                type:
                - number
                - 'null'
                minimum: 0
            false_alarms:
              type: integer
              minimum: 0
            quantile_steady_cycles:
              type:
              - integer
              - 'null'
              minimum: 0
  dispatch:
    address: mendwatch/redundant/{group}/{unit}/dispatch
    summary: Whether a unit may stay in service, and until when. An empty payload clears it on retirement.
    parameters:
      group:
        description: A name under `redundant` in the configuration.
      unit:
        description: The redundant unit's id.
    messages:
      dispatch:
        payload:
          type: object
          required:
          - status
          - repair_by
          - mttf_seconds
          - failed_components
          - hazard_per_second
          properties:
            status:
              type: string
              enum:
              - full_up
              - deferred
              - overdue
              - failed
            repair_by:
              type:
              - string
              - 'null'
              format: date-time
            mttf_seconds:
              description: Null is infinite.
              type:
              - number
              - 'null'
              minimum: 0
            failed_components:
              type: array
              items:
                type: string
            hazard_per_second:
              description: Null is infinite.
              type:
              - number
              - 'null'
              minimum: 0
  control:
    address: mendwatch/fleets/{fleet}/control
    summary: A fleet's shares, and the check rates that hold until the next message.
    parameters:
      fleet:
        description: A name under `fleets` in the configuration.
    messages:
      control:
        payload:
          type: object
          required:
          - time
          - stale
          - size
          - observed
          - estimated
          - target
          - target_reachable
          - check_rate_per_second
          - saturated
          - reinitializations
          - backlog
          - overdue
          - mttf_seconds
          - excess_uptime_seconds
          - rates_learned
          - rates_per_second
          properties:
            time:
              type:
              - string
              - 'null'
              format: date-time
            stale:
              type: boolean
            size:
              type: integer
              minimum: 0
            observed:
              type:
              - object
              - 'null'
              additionalProperties:
                type: number
                minimum: 0
                maximum: 1
            estimated:
              type:
              - object
              - 'null'
              additionalProperties:
                type: number
            target:
              type: object
              additionalProperties:
                type: number
            target_reachable:
              type: boolean
            check_rate_per_second:
              type: object
              additionalProperties:
                type: number
                minimum: 0
            saturated:
              type: object
              additionalProperties:
                type: boolean
            reinitializations:
              type: integer
              minimum: 0
            backlog:
              description: Checks wanted that fit in no shift.
              type: integer
              minimum: 0
            overdue:
              type: integer
              minimum: 0
            mttf_seconds:
              description: By up state.
              type: object
              additionalProperties:
                description: Null is infinite.
                type:
                - number
                - 'null'
                minimum: 0
            excess_uptime_seconds:
              type:
              - number
              - 'null'
            rates_learned:
              type: boolean
            rates_per_second:
              description: From each state to each other.
              type: object
              additionalProperties:
                type: object
                additionalProperties:
                  type: number
                  minimum: 0
  fleetSchedule:
    address: mendwatch/fleets/{fleet}/schedule
    summary: A fleet's next open checks.
    parameters:
      fleet:
        description: A name under `fleets` in the configuration.
    messages:
      fleetSchedule:
        payload:
          type: object
          required:
          - revision
          - total
          - backlog
          - checks
          properties:
            revision:
              type: integer
              minimum: 0
            total:
              type: integer
              minimum: 0
            backlog:
              type: integer
              minimum: 0
            checks:
              type: array
              items:
                type: object
                required:
                - id
                - due
                - status
                - state
                properties:
                  id:
                    type: string
                  due:
                    type: string
                    format: date-time
                  status:
                    type: string
                    enum:
                    - planned
                    - started
                  state:
                    type: string
                  device:
                    type: string
              maxItems: 500
  schedule:
    address: mendwatch/schedule
    summary: The next open work of all kinds.
    messages:
      schedule:
        payload:
          type: object
          required:
          - total
          - checks
          properties:
            total:
              type: integer
              minimum: 0
            checks:
              type: array
              items:
                type: object
                required:
                - id
                - due
                - status
                - kind
                - entry
                - overdue
                - sequence
                properties:
                  id:
                    type: string
                  due:
                    type: string
                    format: date-time
                  status:
                    type: string
                    enum:
                    - planned
                    - started
                  kind:
                    type: string
                    enum:
                    - check
                    - maintenance
                    - repair
                  entry:
                    description: The fleet, system or group.
                    type: string
                  overdue:
                    type: boolean
                  sequence:
                    description: Rises when the entry changes.
                    type: integer
                    minimum: 0
                  state:
                    type: string
                  device:
                    type: string
              maxItems: 500
  rejected:
    address: mendwatch/rejected
    summary: A message that could not be used; 20 at once, then one a second.
    messages:
      rejected:
        payload:
          type: object
          required:
          - topic
          - reason
          - kind
          properties:
            topic:
              type: string
            reason:
              type: string
            kind:
              type: string
              enum:
              - topic
              - payload
              - field
              - name
              - limit
              - internal
operations:
  decisions:
    action: receive
    channel:
      $ref: '#/channels/decisions'
    bindings:
      mqtt:
        qos: 1
  maintenance:
    action: receive
    channel:
      $ref: '#/channels/maintenance'
    bindings:
      mqtt:
        qos: 1
  componentChange:
    action: receive
    channel:
      $ref: '#/channels/componentChange'
    bindings:
      mqtt:
        qos: 1
  counts:
    action: receive
    channel:
      $ref: '#/channels/counts'
    bindings:
      mqtt:
        qos: 1
  checkReport:
    action: receive
    channel:
      $ref: '#/channels/checkReport'
    bindings:
      mqtt:
        qos: 1
  deviceState:
    action: receive
    channel:
      $ref: '#/channels/deviceState'
    bindings:
      mqtt:
        qos: 1
  retireAsset:
    action: receive
    channel:
      $ref: '#/channels/retireAsset'
    bindings:
      mqtt:
        qos: 1
  retireDevice:
    action: receive
    channel:
      $ref: '#/channels/retireDevice'
    bindings:
      mqtt:
        qos: 1
  retireUnit:
    action: receive
    channel:
      $ref: '#/channels/retireUnit'
    bindings:
      mqtt:
        qos: 1
  status:
    action: send
    channel:
      $ref: '#/channels/status'
    bindings:
      mqtt:
        qos: 1
        retain: true
  mode:
    action: send
    channel:
      $ref: '#/channels/mode'
    bindings:
      mqtt:
        qos: 1
        retain: true
  reliability:
    action: send
    channel:
      $ref: '#/channels/reliability'
    bindings:
      mqtt:
        qos: 1
        retain: true
  advice:
    action: send
    channel:
      $ref: '#/channels/advice'
    bindings:
      mqtt:
        qos: 1
        retain: true
  dispatch:
    action: send
    channel:
      $ref: '#/channels/dispatch'
    bindings:
      mqtt:
        qos: 1
        retain: true
  control:
    action: send
    channel:
      $ref: '#/channels/control'
    bindings:
      mqtt:
        qos: 1
        retain: true
  fleetSchedule:
    action: send
    channel:
      $ref: '#/channels/fleetSchedule'
    bindings:
      mqtt:
        qos: 1
        retain: true
  schedule:
    action: send
    channel:
      $ref: '#/channels/schedule'
    bindings:
      mqtt:
        qos: 1
        retain: true
  rejected:
    action: send
    channel:
      $ref: '#/channels/rejected'
    bindings:
      mqtt:
        qos: 1
        retain: false
