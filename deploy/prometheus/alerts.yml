# docs/alerts.md explains each alert. Test a change with: promtool test rules alerts.test.yml
#
# Only the last group is about one process. The others drop `instance` and look back five minutes,
# so an alert carries on through a restart, or when another daemon takes over the series.
# `or ignoring (asset)` falls back on the system's figure, for assets with no series of their own.
groups:
  - name: mendwatch-assets
    rules:
      - alert: MendwatchMttfLow
        expr: |
          max without (instance) (last_over_time(mendwatch_mission_failure_probability[5m])) > 0.1
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.system }}/{{ $labels.asset }} has a {{ $value | humanizePercentage }} chance to fail within its mission.'
          runbook: docs/alerts.md#mendwatchmttflow
      - alert: MendwatchMttfFalling
        expr: |
          max without (instance) (last_over_time(mendwatch_mttf_upper_seconds[5m]))
          < 0.5 * max without (instance) (max_over_time(mendwatch_mttf_lower_seconds[1d]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'The MTTF of {{ $labels.system }}/{{ $labels.asset }} has halved within a day.'
          runbook: docs/alerts.md#mendwatchmttffalling
      - alert: MendwatchFaultConfirmed
        expr: |
          max without (instance) (last_over_time(mendwatch_fault_confirmed[5m])) == 1
          or ignoring (asset)
          max without (instance) (last_over_time(mendwatch_system_faulty_assets[5m])) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.system }}/{{ or $labels.asset "*" }} has a confirmed fault.'
          runbook: docs/alerts.md#mendwatchfaultconfirmed
      - alert: MendwatchDetectorDegraded
        expr: |
          max without (instance) (last_over_time(mendwatch_detector_mttf_ratio[5m])) < 0.5
          or ignoring (asset)
          max without (instance) (last_over_time(mendwatch_system_detector_mttf_ratio[5m])) < 0.5
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: 'The detector of {{ $labels.system }}/{{ or $labels.asset "*" }} leaves {{ $value | humanizePercentage }} of the configured MTTF.'
          runbook: docs/alerts.md#mendwatchdetectordegraded

  - name: mendwatch-senders
    rules:
      - alert: MendwatchSenderSilent
        expr: |
          max without (instance) (last_over_time(mendwatch_stale[5m])) == 1
          or ignoring (asset)
          max without (instance) (last_over_time(mendwatch_system_stale_assets[5m])) > 0
          or
          max without (instance) (last_over_time(mendwatch_fleet_stale[5m])) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ with $labels.fleet }}{{ . }}{{ else }}{{ $labels.system }}/{{ or $labels.asset "*" }}{{ end }} has gone silent.'
          runbook: docs/alerts.md#mendwatchsendersilent
      - alert: MendwatchSenderNeverHeard
        expr: |
          max without (instance) (last_over_time(mendwatch_system_last_seen_timestamp_seconds[5m])) == 0
          or
          max without (instance) (last_over_time(mendwatch_fleet_last_seen_timestamp_seconds[5m])) == 0
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: 'Nothing has ever come from {{ or $labels.system $labels.fleet }}.'
          runbook: docs/alerts.md#mendwatchsenderneverheard
      - alert: MendwatchCyclesMissing
        expr: |
          max without (instance) (last_over_time(mendwatch_missing_cycles[5m]))
          - min without (instance) (min_over_time(mendwatch_missing_cycles[15m]))
          > 0.05 * (
            max without (instance) (last_over_time(mendwatch_cycles_total[5m]))
            - min without (instance) (min_over_time(mendwatch_cycles_total[15m]))
          )
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.system }}/{{ $labels.asset }} keeps losing cycles.'
          runbook: docs/alerts.md#mendwatchcyclesmissing
      - alert: MendwatchMessagesRejected
        expr: |
          max without (instance) (last_over_time(mendwatch_rejected_messages_total[5m]))
          > min without (instance) (min_over_time(mendwatch_rejected_messages_total[15m]))
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: 'Messages keep being rejected, with the reason {{ $labels.reason }}.'
          runbook: docs/alerts.md#mendwatchmessagesrejected

  - name: mendwatch-fleets
    rules:
      - alert: MendwatchFleetOffTarget
        expr: |
          abs(
            max without (instance) (last_over_time(mendwatch_fleet_observed_ratio[5m]))
            - max without (instance) (last_over_time(mendwatch_fleet_target_ratio[5m]))
          ) > 0.02 + 3 * sqrt(
            max without (instance) (last_over_time(mendwatch_fleet_target_ratio[5m]))
            * (1 - max without (instance) (last_over_time(mendwatch_fleet_target_ratio[5m])))
            / ignoring (state) group_left
            max without (instance) (last_over_time(mendwatch_fleet_devices[5m]))
          )
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.fleet }} is {{ $value | humanizePercentage }} of its devices off its target for {{ $labels.state }}.'
          runbook: docs/alerts.md#mendwatchfleetofftarget
      - alert: MendwatchModelNotFitting
        expr: |
          max without (instance) (last_over_time(mendwatch_fleet_reinitializations_total[5m]))
          > min without (instance) (min_over_time(mendwatch_fleet_reinitializations_total[1d]))
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.fleet }} has strayed from its model.'
          runbook: docs/alerts.md#mendwatchmodelnotfitting
      - alert: MendwatchChecksOverdue
        expr: |
          max without (instance) (last_over_time(mendwatch_fleet_overdue_checks[5m]))
          > 0.1 * max without (instance) (last_over_time(mendwatch_fleet_open_checks[5m]))
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.fleet }} has {{ $value }} overdue checks.'
          runbook: docs/alerts.md#mendwatchchecksoverdue
      - alert: MendwatchChecksBacklog
        expr: max without (instance) (last_over_time(mendwatch_fleet_backlog_checks[5m])) > 0
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.fleet }} wants {{ $value }} checks that fit in no shift.'
          runbook: docs/alerts.md#mendwatchchecksbacklog

  - name: mendwatch-units
    rules:
      - alert: MendwatchRepairDeadlineNear
        expr: |
          max without (instance) (last_over_time(mendwatch_repair_deadline_timestamp_seconds[5m]))
          - time() > 0 < 86400
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.group }}/{{ $labels.unit }} must be repaired within {{ $value | humanizeDuration }}.'
          runbook: docs/alerts.md#mendwatchrepairdeadlinenear
      - alert: MendwatchUnitNotDispatchable
        expr: |
          max without (instance) (last_over_time(mendwatch_dispatch_status{status=~"overdue|failed"}[5m]))
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.group }}/{{ $labels.unit }} is {{ $labels.status }}.'
          runbook: docs/alerts.md#mendwatchunitnotdispatchable
      - alert: MendwatchHazardOverLimit
        expr: |
          max without (instance) (last_over_time(mendwatch_group_hazard_per_second[5m]))
          > max without (instance) (last_over_time(mendwatch_group_hazard_limit_per_second[5m]))
        labels: {severity: critical}
        annotations:
          summary: 'The repair intervals of {{ $labels.group }} exceed its hazard limit.'
          runbook: docs/alerts.md#mendwatchhazardoverlimit

  - name: mendwatch-daemon
    rules:
      - alert: MendwatchDaemonDown
        expr: up{job="mendwatch"} == 0 or absent(up{job="mendwatch"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: '{{ or $labels.instance "mendwatch" }} cannot be scraped.'
          runbook: docs/alerts.md#mendwatchdaemondown
      - alert: MendwatchDaemonNotReady
        expr: mendwatch_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} is taking no messages.'
          runbook: docs/alerts.md#mendwatchdaemonnotready
      - alert: MendwatchReloadFailed
        expr: mendwatch_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} refused its new configuration.'
          runbook: docs/alerts.md#mendwatchreloadfailed
