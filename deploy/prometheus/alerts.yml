# A network's alerts drop the instance label, so they hold while the network moves between daemons.
groups:
  - name: castplan-daemon
    rules:
      - alert: CastplanDown
        expr: up{job="castplan"} == 0 or absent(up{job="castplan"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "castplan {{ or $labels.instance \"has no target and\" }} cannot be scraped"
          action: >-
            Read the daemon's last log lines and start it again. The published plan stays in force
            and events wait in Kafka. In embedded mode, senders must retry.

      - alert: CastplanNotReady
        expr: castplan_ready == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "castplan {{ $labels.instance }} is running but not planning"
          action: Ask /readyz for the reason. Check that the brokers, or the data folder, can be reached.

      - alert: CastplanLagging
        expr: sum by (topic, partition) (castplan_consumer_lag) > 10000
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanize }} events wait in {{ $labels.topic }}/{{ $labels.partition }}"
          action: >-
            If commits are slow, look at the brokers. If applying is slow, give the daemon a free
            core, or add replicas so that each has fewer partitions.

      - alert: CastplanRejectingEvents
        expr: sum by (type) (increase(castplan_events_total{outcome="rejected"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.type }} events were rejected in the last 10 minutes"
          action: >-
            Read the causes on the dashboard or in the rejected topic, mend the producer, and send
            those events again. The plan lacks them until then.

      - alert: CastplanFaults
        expr: increase(castplan_faults_total[15m]) > 2
        labels: { severity: warning }
        annotations:
          summary: "castplan {{ $labels.instance }} keeps having {{ $labels.kind }} faults"
          action: >-
            For commit faults, check the brokers or the disk; for worker faults, memory. An engine
            fault is a bug: report the logged traceback with the output of castplan dump.

  - name: castplan-plan
    rules:
      - alert: CastplanHighDrift
        # The gauge keeps its last value, so drift counts only while recomputations keep finding it.
        # It is expected while the plan is frozen, and a waiting proposal has an alert of its own.
        expr: >-
          max by (network, layer) (castplan_drift_ratio) > 0.1
          and on (network, layer) time() - castplan_last_recomputation_timestamp_seconds < 600
          unless on (network) castplan_frozen == 1
          unless on (network, layer) castplan_proposal_waiting_seconds
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.network }}: {{ $labels.layer }} cost {{ $value | humanizePercentage }} more than recomputed"
          action: >-
            If recomputations are adopted, lower --recompute-interval. If they are kept, lower the
            network's min_gain.

      - alert: CastplanRecomputationStale
        # A layer is not recomputed while it rolls out, unless it is frozen.
        expr: >-
          max by (network) (castplan_unmeasured_seconds) > 900
          unless on (network) (castplan_rolling_out == 1 and castplan_frozen == 0)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.network }} has changes that no recomputation has covered for {{ $value | humanizeDuration }}"
          action: >-
            Look at castplan_recomputations_total by outcome. For timeout or failed, give the worker
            memory and a core. If none run, raise --workers or check --recompute-interval.

      - alert: CastplanRolloutStalled
        expr: >-
          sum by (network) (increase(castplan_moves_total[10m]))
          + sum by (network) (increase(castplan_flow_moves_total[10m])) == 0
          and on (network) (castplan_rolling_out == 1 and castplan_frozen == 0)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.network }} has a rollout that moves nothing"
          action: Read castplan status and the daemon's log. A higher max_moves lets larger steps through.

      - alert: CastplanProposalWaiting
        expr: max by (network, layer) (castplan_proposal_waiting_seconds) > 3600
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.network }}: a proposal for the {{ $labels.layer }} has waited {{ $value | humanizeDuration }} for approval"
          action: Look at the proposal on the dashboard or with castplan preview, then approve or reject it.

      - alert: CastplanLinksWorseThanHashing
        # Hashing's figure is as old as the last recomputation, hence the margin and the wait.
        expr: >-
          max by (network) (castplan_link_traffic)
          / max by (network) (castplan_hashing_link_traffic > 0) > 1.1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.network }}: the links carry {{ $value | humanizePercentage }} of what they would under hashing"
          action: Set the network's link_weight to "auto", or raise it, so that grouping counts the links too.

      - alert: CastplanUnreachable
        expr: max by (network) (castplan_unreachable_nodes) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.network }}: {{ $value }} subscriber nodes are cut off from a source"
          action: >-
            The dashboard's map shows them. Restore the missing link or node, or send the event that
            declares it. The trees heal at once.

      - alert: CastplanLate
        expr: max by (network) (castplan_late_nodes) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.network }}: {{ $value }} subscriber nodes are beyond max_delay"
          action: Look the node up to see its path and delay. Add a faster link, or raise max_delay.

      - alert: CastplanOverloaded
        expr: max by (network) (castplan_overloaded_links) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.network }}: {{ $value }} links carry more than their capacity"
          action: Add capacity or a second path, or raise max_groups so that less unwanted traffic flows.

      - alert: CastplanLimitBroken
        expr: max by (network, limit) (castplan_broken_limits) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.network }} breaks {{ $labels.limit }} {{ $value }} times in order to deliver"
          action: The limits cannot all hold. Loosen this one or raise max_groups; castplan what-if shows the effect first.
