# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 5m

tests:
  - name: an asset that is worse, but not by enough
    interval: 5m
    input_series:
      - {series: 'mendwatch_mission_failure_probability{instance="a",system="pump",asset="p1"}', values: 0.09x12 0.5 0.09x3}
      - {series: 'mendwatch_mttf_lower_seconds{instance="a",system="pump",asset="p1"}', values: 900x3 100x12}
      - {series: 'mendwatch_mttf_upper_seconds{instance="a",system="pump",asset="p1"}', values: 1100x3 460x12}
      - {series: 'mendwatch_fault_confirmed{instance="a",system="pump",asset="p1"}', values: 0x16}
      - {series: 'mendwatch_system_faulty_assets{instance="a",system="pump"}', values: 0x16}
      - {series: 'mendwatch_detector_mttf_ratio{instance="a",system="pump",asset="p1"}', values: 0.55x16}
      - {series: 'mendwatch_system_detector_mttf_ratio{instance="a",system="pump"}', values: 0.55x16}
    alert_rule_test:
      - {alertname: MendwatchMttfLow, eval_time: 1h5m, exp_alerts: []}
      - {alertname: MendwatchMttfFalling, eval_time: 1h, exp_alerts: []}
      - {alertname: MendwatchFaultConfirmed, eval_time: 1h, exp_alerts: []}
      - {alertname: MendwatchDetectorDegraded, eval_time: 1h10m, exp_alerts: []}

  - name: a failing asset, and a system whose assets have no series
    interval: 5m
    input_series:
      - {series: 'mendwatch_mission_failure_probability{instance="a",system="pump",asset="p1"}', values: 0.2x16}
      - {series: 'mendwatch_mttf_lower_seconds{instance="a",system="pump",asset="p1"}', values: 900x3 100x12}
      - {series: 'mendwatch_mttf_upper_seconds{instance="a",system="pump",asset="p1"}', values: 1100x3 440x12}
      - {series: 'mendwatch_fault_confirmed{instance="a",system="pump",asset="p1"}', values: 1x16}
      - {series: 'mendwatch_system_faulty_assets{instance="a",system="pump"}', values: 1x16}
      - {series: 'mendwatch_system_faulty_assets{instance="a",system="fan"}', values: 2x16}
      - {series: 'mendwatch_detector_mttf_ratio{instance="a",system="pump",asset="p1"}', values: 0.4x16}
      - {series: 'mendwatch_system_detector_mttf_ratio{instance="a",system="fan"}', values: 0.3x16}
    alert_rule_test:
      - alertname: MendwatchMttfLow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, system: pump, asset: p1}
            exp_annotations:
              summary: pump/p1 has a 20% chance to fail within its mission.
              runbook: docs/alerts.md#mendwatchmttflow
      - alertname: MendwatchMttfFalling
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, system: pump, asset: p1}
            exp_annotations:
              summary: The MTTF of pump/p1 has halved within a day.
              runbook: docs/alerts.md#mendwatchmttffalling
      - alertname: MendwatchFaultConfirmed
        eval_time: 0m
        exp_alerts:
          - exp_labels: {severity: warning, system: pump, asset: p1}
            exp_annotations:
              summary: pump/p1 has a confirmed fault.
              runbook: docs/alerts.md#mendwatchfaultconfirmed
          - exp_labels: {severity: warning, system: fan}
            exp_annotations:
              summary: fan/* has a confirmed fault.
              runbook: docs/alerts.md#mendwatchfaultconfirmed
      - alertname: MendwatchDetectorDegraded
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, system: pump, asset: p1}
            exp_annotations:
              summary: The detector of pump/p1 leaves 40% of the configured MTTF.
              runbook: docs/alerts.md#mendwatchdetectordegraded
          - exp_labels: {severity: warning, system: fan}
            exp_annotations:
              summary: The detector of fan/* leaves 30% of the configured MTTF.
              runbook: docs/alerts.md#mendwatchdetectordegraded

  - name: a few lost cycles, one outage and one bad message
    interval: 5m
    input_series:
      - {series: 'mendwatch_stale{instance="a",system="pump",asset="p1"}', values: 0x7 1 0x4}
      - {series: 'mendwatch_system_stale_assets{instance="a",system="pump"}', values: 0x7 1 0x4}
      - {series: 'mendwatch_fleet_stale{instance="a",fleet="doors"}', values: 0x12}
      - {series: 'mendwatch_cycles_total{instance="a",system="pump",asset="p1"}', values: 0+300x12}
      - {series: 'mendwatch_missing_cycles{instance="a",system="pump",asset="p1"}', values: 0+12x8 900+12x3}
      - {series: 'mendwatch_rejected_messages_total{instance="a",reason="field"}', values: 7x4 8x7}
    alert_rule_test:
      - {alertname: MendwatchSenderSilent, eval_time: 40m, exp_alerts: []}
      - {alertname: MendwatchCyclesMissing, eval_time: 40m, exp_alerts: []}
      - {alertname: MendwatchCyclesMissing, eval_time: 55m, exp_alerts: []}
      - {alertname: MendwatchMessagesRejected, eval_time: 35m, exp_alerts: []}

  - name: silent, lossy and mistaken senders, while daemon b takes over from a
    interval: 5m
    input_series:
      - {series: 'mendwatch_stale{instance="a",system="pump",asset="p1"}', values: 1x12}
      - {series: 'mendwatch_system_stale_assets{instance="a",system="pump"}', values: 1x12}
      - {series: 'mendwatch_system_stale_assets{instance="a",system="fan"}', values: 3x12}
      - {series: 'mendwatch_fleet_stale{instance="a",fleet="doors"}', values: 1x12}
      - {series: 'mendwatch_cycles_total{instance="a",system="pump",asset="p1"}', values: 0+300x3 stale}
      - {series: 'mendwatch_cycles_total{instance="b",system="pump",asset="p1"}', values: _x4 1200+300x8}
      - {series: 'mendwatch_missing_cycles{instance="a",system="pump",asset="p1"}', values: 0+18x3 stale}
      - {series: 'mendwatch_missing_cycles{instance="b",system="pump",asset="p1"}', values: _x4 72+18x8}
      - {series: 'mendwatch_rejected_messages_total{instance="a",reason="field"}', values: 0+1x3 stale}
      - {series: 'mendwatch_rejected_messages_total{instance="b",reason="field"}', values: _x4 4+1x8}
    alert_rule_test:
      - alertname: MendwatchSenderSilent
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, system: pump, asset: p1}
            exp_annotations:
              summary: pump/p1 has gone silent.
              runbook: docs/alerts.md#mendwatchsendersilent
          - exp_labels: {severity: warning, system: fan}
            exp_annotations:
              summary: fan/* has gone silent.
              runbook: docs/alerts.md#mendwatchsendersilent
          - exp_labels: {severity: warning, fleet: doors}
            exp_annotations:
              summary: doors has gone silent.
              runbook: docs/alerts.md#mendwatchsendersilent
      - alertname: MendwatchCyclesMissing
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, system: pump, asset: p1}
            exp_annotations:
              summary: pump/p1 keeps losing cycles.
              runbook: docs/alerts.md#mendwatchcyclesmissing
      - alertname: MendwatchMessagesRejected
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, reason: field}
            exp_annotations:
              summary: Messages keep being rejected, with the reason field.
              runbook: docs/alerts.md#mendwatchmessagesrejected

  - name: a small fleet within its noise, whose old reinitializations pass to daemon b
    interval: 5m
    input_series:
      - {series: 'mendwatch_fleet_devices{instance="a",fleet="doors"}', values: 30x290}
      - {series: 'mendwatch_fleet_target_ratio{instance="a",fleet="doors",state="working"}', values: 0.7x290}
      - {series: 'mendwatch_fleet_observed_ratio{instance="a",fleet="doors",state="working"}', values: 0.5x290}
      - {series: 'mendwatch_fleet_reinitializations_total{instance="a",fleet="doors"}', values: 4x99 stale}
      - {series: 'mendwatch_fleet_reinitializations_total{instance="b",fleet="doors"}', values: _x100 4x190}
      - {series: 'mendwatch_fleet_open_checks{instance="a",fleet="doors"}', values: 100x290}
      - {series: 'mendwatch_fleet_overdue_checks{instance="a",fleet="doors"}', values: 9x290}
      - {series: 'mendwatch_fleet_backlog_checks{instance="a",fleet="doors"}', values: 5x99 0x190}
      - {series: 'mendwatch_fleet_last_seen_timestamp_seconds{instance="a",fleet="doors"}', values: 0x99 30000x190}
    alert_rule_test:
      - {alertname: MendwatchFleetOffTarget, eval_time: 1d, exp_alerts: []}
      - {alertname: MendwatchModelNotFitting, eval_time: 1d, exp_alerts: []}
      - {alertname: MendwatchChecksOverdue, eval_time: 1d, exp_alerts: []}
      - {alertname: MendwatchChecksBacklog, eval_time: 1d, exp_alerts: []}
      - {alertname: MendwatchSenderNeverHeard, eval_time: 1d, exp_alerts: []}

  - name: a large fleet in trouble, and a system that never reports
    interval: 5m
    input_series:
      - {series: 'mendwatch_fleet_devices{instance="a",fleet="doors"}', values: 1000x290}
      - {series: 'mendwatch_fleet_target_ratio{instance="a",fleet="doors",state="working"}', values: 0.7x290}
      - {series: 'mendwatch_fleet_observed_ratio{instance="a",fleet="doors",state="working"}', values: 0.6x99 stale}
      - {series: 'mendwatch_fleet_observed_ratio{instance="b",fleet="doors",state="working"}', values: _x100 0.6x190}
      - {series: 'mendwatch_fleet_reinitializations_total{instance="a",fleet="doors"}', values: 4x99 stale}
      - {series: 'mendwatch_fleet_reinitializations_total{instance="b",fleet="doors"}', values: _x100 5x190}
      - {series: 'mendwatch_fleet_open_checks{instance="a",fleet="doors"}', values: 100x290}
      - {series: 'mendwatch_fleet_overdue_checks{instance="a",fleet="doors"}', values: 11x290}
      - {series: 'mendwatch_fleet_backlog_checks{instance="a",fleet="doors"}', values: 5x290}
      - {series: 'mendwatch_system_last_seen_timestamp_seconds{instance="a",system="fan"}', values: 0x290}
    alert_rule_test:
      - alertname: MendwatchFleetOffTarget
        eval_time: 1d
        exp_alerts:
          - exp_labels: {severity: warning, fleet: doors, state: working}
            exp_annotations:
              summary: doors is 10% of its devices off its target for working.
              runbook: docs/alerts.md#mendwatchfleetofftarget
      - alertname: MendwatchModelNotFitting
        eval_time: 1d
        exp_alerts:
          - exp_labels: {severity: warning, fleet: doors}
            exp_annotations:
              summary: doors has strayed from its model.
              runbook: docs/alerts.md#mendwatchmodelnotfitting
      - alertname: MendwatchChecksOverdue
        eval_time: 1d
        exp_alerts:
          - exp_labels: {severity: warning, fleet: doors}
            exp_annotations:
              summary: doors has 11 overdue checks.
              runbook: docs/alerts.md#mendwatchchecksoverdue
      - alertname: MendwatchChecksBacklog
        eval_time: 1d
        exp_alerts:
          - exp_labels: {severity: warning, fleet: doors}
            exp_annotations:
              summary: doors wants 5 checks that fit in no shift.
              runbook: docs/alerts.md#mendwatchchecksbacklog
      - alertname: MendwatchSenderNeverHeard
        eval_time: 1d
        exp_alerts:
          - exp_labels: {severity: warning, system: fan}
            exp_annotations:
              summary: Nothing has ever come from fan.
              runbook: docs/alerts.md#mendwatchsenderneverheard

  - name: a deferred repair whose deadline draws near
    interval: 5m
    input_series:
      - {series: 'mendwatch_repair_deadline_timestamp_seconds{instance="a",group="pair",unit="u1"}', values: 87600x12}
      - {series: 'mendwatch_dispatch_status{instance="a",group="pair",unit="u1",status="deferred"}', values: 1x12}
      - {series: 'mendwatch_group_hazard_per_second{instance="a",group="pair"}', values: 0.001x12}
      - {series: 'mendwatch_group_hazard_limit_per_second{instance="a",group="pair"}', values: 0.002x12}
      - {series: 'mendwatch_group_hazard_per_second{instance="a",group="unlimited"}', values: 0.5x12}
    alert_rule_test:
      - {alertname: MendwatchRepairDeadlineNear, eval_time: 15m, exp_alerts: []}
      - alertname: MendwatchRepairDeadlineNear
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, group: pair, unit: u1}
            exp_annotations:
              summary: pair/u1 must be repaired within 23h 50m 0s.
              runbook: docs/alerts.md#mendwatchrepairdeadlinenear
      - {alertname: MendwatchUnitNotDispatchable, eval_time: 30m, exp_alerts: []}
      - {alertname: MendwatchHazardOverLimit, eval_time: 30m, exp_alerts: []}

  - name: a missed deadline, with three minutes in which no daemon exports it
    interval: 1m
    input_series:
      - {series: 'mendwatch_repair_deadline_timestamp_seconds{instance="a",group="pair",unit="u1"}', values: 0x12}
      - {series: 'mendwatch_dispatch_status{instance="a",group="pair",unit="u1",status="overdue"}', values: 1x3 stale}
      - {series: 'mendwatch_dispatch_status{instance="b",group="pair",unit="u1",status="overdue"}', values: _x7 1x5}
      - {series: 'mendwatch_group_hazard_per_second{instance="a",group="pair"}', values: 0.003x12}
      - {series: 'mendwatch_group_hazard_limit_per_second{instance="a",group="pair"}', values: 0.002x12}
    alert_rule_test:
      - {alertname: MendwatchRepairDeadlineNear, eval_time: 10m, exp_alerts: []}
      - alertname: MendwatchUnitNotDispatchable
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, group: pair, unit: u1, status: overdue}
            exp_annotations:
              summary: pair/u1 is overdue.
              runbook: docs/alerts.md#mendwatchunitnotdispatchable
      - alertname: MendwatchHazardOverLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, group: pair}
            exp_annotations:
              summary: The repair intervals of pair exceed its hazard limit.
              runbook: docs/alerts.md#mendwatchhazardoverlimit

  - name: a daemon that stumbles, and later stays in trouble
    interval: 5m
    input_series:
      - {series: 'up{instance="a",job="mendwatch"}', values: 1 0 1 0 0 stale}
      - {series: 'mendwatch_ready{instance="b"}', values: 1 0 1 0 0}
      - {series: 'mendwatch_config_last_reload_successful{instance="b"}', values: 1 0 1 0 0}
    alert_rule_test:
      - {alertname: MendwatchDaemonDown, eval_time: 5m, exp_alerts: []}
      - {alertname: MendwatchDaemonNotReady, eval_time: 5m, exp_alerts: []}
      - {alertname: MendwatchReloadFailed, eval_time: 5m, exp_alerts: []}
      - alertname: MendwatchDaemonDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: mendwatch, instance: a}
            exp_annotations:
              summary: a cannot be scraped.
              runbook: docs/alerts.md#mendwatchdaemondown
      - alertname: MendwatchDaemonDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, job: mendwatch}
            exp_annotations:
              summary: mendwatch cannot be scraped.
              runbook: docs/alerts.md#mendwatchdaemondown
      - alertname: MendwatchDaemonNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: b}
            exp_annotations:
              summary: b is taking no messages.
              runbook: docs/alerts.md#mendwatchdaemonnotready
      - alertname: MendwatchReloadFailed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: b}
            exp_annotations:
              summary: b refused its new configuration.
              runbook: docs/alerts.md#mendwatchreloadfailed
