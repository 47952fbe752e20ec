# Prometheus alert rules for ringway. Add this file to rule_files, and scrape the admin port in a
# job named "ringway". Critical means that clients are failing; a warning can wait for the morning.
groups:
  - name: ringway
    rules:
      - alert: RingwayUnreachable
        expr: up{job="ringway"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "ringway on {{ $labels.instance }} does not answer"

      - alert: RingwayPoolDown
        expr: ringway_pool_live_servers == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Pool {{ $labels.pool }} has no live server"

      - alert: RingwayRequestsFailing
        expr: >-
          sum without (cause) (rate(ringway_pool_errors_total{cause!~"bad_input|stalled|tls|login"}[5m]))
          / rate(ringway_pool_requests_total[5m]) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests to pool {{ $labels.pool }} fail"

      - alert: RingwayRejectingClients
        expr: rate(ringway_pool_clients_rejected_total[2m]) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "Pool {{ $labels.pool }} turns clients away: see max_clients and the file limit"

      - alert: RingwayServerDown
        expr: ringway_server_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Server {{ $labels.server }} of pool {{ $labels.pool }} is out of service"

      - alert: RingwayServerFlapping
        expr: increase(ringway_server_outages_total[15m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "Server {{ $labels.server }} of pool {{ $labels.pool }} keeps going down"

      - alert: RingwayDebtsNearLimit
        expr: ringway_pool_debt_keys > 0.8 * ringway_pool_debt_keys_limit
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} is near max_debts, past which a server is flushed"

      - alert: RingwayHandoverStuck
        expr: >-
          ringway_pool_handover_active == 1
          and changes(ringway_pool_handover_keys_done[10m]) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The handover in pool {{ $labels.pool }} makes no progress"

      - alert: RingwaySlow
        expr: >-
          histogram_quantile(0.99, rate(ringway_pool_request_duration_seconds_bucket[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "p99 latency of pool {{ $labels.pool }} is {{ $value | humanizeDuration }}"

      - alert: RingwayBuffersNearLimit
        expr: ringway_buffer_bytes > 0.9 * ringway_buffer_limit_bytes
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "ringway on {{ $labels.instance }} is near max_memory"

      - alert: RingwayReloadFailed
        expr: ringway_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "ringway on {{ $labels.instance }} refused its file, and runs on the one before"

      - alert: RingwayCertificateExpiring
        expr: ringway_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        labels: {severity: warning}
        annotations:
          summary: "A certificate in {{ $labels.setting }} on {{ $labels.instance }} expires soon"

      - alert: RingwayServerCutOff
        expr: ringway_server_cut_off == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach {{ $labels.server }}, which its fleet uses"

      - alert: RingwayGuaranteeSuspended
        expr: ringway_pool_guaranteed == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Reads from pool {{ $labels.pool }} may be stale: the guarantee is suspended"

      - alert: RingwayRecordOutOfReach
        expr: ringway_fleet_attached == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the record of pool {{ $labels.pool }}"

      - alert: RingwayStepStuck
        expr: ringway_fleet_step_complete == 0 and changes(ringway_fleet_step[2m]) == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "A step in pool {{ $labels.pool }} does not complete, and some writes wait for it"

      - alert: RingwayMemberLagging
        expr: ringway_fleet_lagging_members > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A proxy of pool {{ $labels.pool }} lags behind its fleet"

      - alert: RingwayFleetDivided
        expr: ringway_fleet_divided == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "No majority of the proxies of pool {{ $labels.pool }} agree on its servers"

      - alert: RingwayFileDiffers
        expr: >-
          ringway_fleet_file_differs == 1
          and ignoring (state) ringway_fleet_phase{state="steady"} == 1
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "The file on {{ $labels.instance }} differs from pool {{ $labels.pool }}'s record"

      - alert: RingwayPoolNotWhole
        expr: ringway_pool_whole == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} has not been whole for half an hour"

      - alert: RingwayServerSlow
        expr: ringway_server_slow == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.server }} is slow, and reads prefer other copies"

      - alert: RingwayServerForeign
        expr: ringway_server_foreign == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} lists {{ $labels.server }}, which another pool is using"

      - alert: RingwayCopiesRefused
        expr: rate(ringway_pool_dropped_items_total{cause="refused"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Servers of pool {{ $labels.pool }} refuse items that are copied or moved"
