# promtool test rules deploy/prometheus/alerts_test.yml
# Each case has series that must fire beside series that must not.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: no target at all
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 3m
        exp_samples:
          - { labels: 'ALERTS{alertname="CastplanDown", alertstate="firing", job="castplan", severity="critical"}', value: 1 }

  - name: a daemon that stays down or unready, but not one that restarts
    interval: 1m
    input_series:
      - { series: 'up{job="castplan", instance="dead"}', values: 1 0x10 }
      - { series: 'up{job="castplan", instance="restarted"}', values: 1 1 1 1 1 1 1 0 0 1 }
      - { series: 'up{job="other", instance="other"}', values: 0x10 }
      - { series: 'castplan_ready{instance="stuck"}', values: 0x10 }
      - { series: 'castplan_ready{instance="restoring"}', values: 1 1 1 1 1 1 0 0 0 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples:
          - { labels: '{alertname="CastplanDown", instance="dead"}', value: 1 }
          - { labels: '{alertname="CastplanNotReady", instance="stuck"}', value: 1 }

  - name: lag that lasts, but not a burst
    interval: 1m
    input_series:
      - { series: 'castplan_consumer_lag{topic="events", partition="0"}', values: 20000+1000x10 }
      - { series: 'castplan_consumer_lag{topic="events", partition="1"}', values: 0 0 0 0 0 0 90000 50000 20000 }
      - { series: 'castplan_consumer_lag{topic="events", partition="2"}', values: 500x10 }
    promql_expr_test:
      - expr: count by (alertname, partition) (ALERTS{alertstate="firing", partition!=""})
        eval_time: 8m
        exp_samples:
          - { labels: '{alertname="CastplanLagging", partition="0"}', value: 1 }

  - name: new rejections and repeated faults, but not old or single ones
    interval: 1m
    input_series:
      - { series: 'castplan_events_total{type="link_added", outcome="rejected"}', values: 0x17 1 1 1 }
      - { series: 'castplan_events_total{type="user_added", outcome="rejected"}', values: 0 5x20 }
      - { series: 'castplan_events_total{type="flow_added", outcome="accepted"}', values: 0+100x20 }
      - { series: 'castplan_faults_total{kind="commit"}', values: 0+1x20 }
      - { series: 'castplan_faults_total{kind="worker"}', values: 0x17 1 1 1 }
    promql_expr_test:
      - expr: count by (alertname, type, kind) (ALERTS{alertstate="firing", alertname!="CastplanDown"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="CastplanRejectingEvents", type="link_added"}', value: 1 }
          - { labels: '{alertname="CastplanFaults", kind="commit"}', value: 1 }

  - name: drift that keeps being measured, but not the last figure of an idle network
    interval: 1m
    input_series:
      - { series: 'castplan_drift_ratio{network="drifting", layer="trees"}', values: 0.25x40 }
      - { series: 'castplan_last_recomputation_timestamp_seconds{network="drifting", layer="trees"}', values: 0+60x40 }
      - { series: 'castplan_drift_ratio{network="idle", layer="trees"}', values: 0.25x40 }
      - { series: 'castplan_last_recomputation_timestamp_seconds{network="idle", layer="trees"}', values: 0x40 }
      - { series: 'castplan_drift_ratio{network="good", layer="trees"}', values: 0.03x40 }
      - { series: 'castplan_last_recomputation_timestamp_seconds{network="good", layer="trees"}', values: 0+60x40 }
    alert_rule_test:
      - { alertname: CastplanHighDrift, eval_time: 25m }
      - alertname: CastplanHighDrift
        eval_time: 35m
        exp_alerts:
          - exp_labels: { network: drifting, layer: trees, severity: warning }
            exp_annotations:
              summary: "drifting: trees cost 25% more than recomputed"
              action: >-
                If recomputations are adopted, lower --recompute-interval. If they are kept, lower
                the network's min_gain.

  - name: changes that go unmeasured, but not an idle network
    interval: 1m
    input_series:
      - { series: 'castplan_unmeasured_seconds{network="stale"}', values: 0+60x30 }
      - { series: 'castplan_unmeasured_seconds{network="idle"}', values: 0x30 }
      - { series: 'castplan_unmeasured_seconds{network="busy"}', values: 65x30 }
    promql_expr_test:
      - expr: count by (alertname, network) (ALERTS{alertstate="firing", network!=""})
        eval_time: 25m
        exp_samples:
          - { labels: '{alertname="CastplanRecomputationStale", network="stale"}', value: 1 }

  - name: a rollout excuses staleness only while it is not frozen, and must keep moving
    interval: 1m
    input_series:
      - { series: 'castplan_unmeasured_seconds{network="moving"}', values: 0+60x30 }
      - { series: 'castplan_rolling_out{network="moving"}', values: 1x30 }
      - { series: 'castplan_frozen{network="moving"}', values: 0x30 }
      - { series: 'castplan_moves_total{network="moving", layer="channels"}', values: 0x30 }
      - { series: 'castplan_flow_moves_total{network="moving"}', values: 0+5x30 }
      - { series: 'castplan_unmeasured_seconds{network="stalled"}', values: 0+60x30 }
      - { series: 'castplan_rolling_out{network="stalled"}', values: 1x30 }
      - { series: 'castplan_frozen{network="stalled"}', values: 0x30 }
      - { series: 'castplan_moves_total{network="stalled", layer="channels"}', values: 7x30 }
      - { series: 'castplan_flow_moves_total{network="stalled"}', values: 7x30 }
      - { series: 'castplan_unmeasured_seconds{network="frozen"}', values: 0+60x30 }
      - { series: 'castplan_rolling_out{network="frozen"}', values: 1x30 }
      - { series: 'castplan_frozen{network="frozen"}', values: 1x30 }
      - { series: 'castplan_moves_total{network="frozen", layer="channels"}', values: 7x30 }
      - { series: 'castplan_flow_moves_total{network="frozen"}', values: 7x30 }
      - { series: 'castplan_unmeasured_seconds{network="just-ended"}', values: 0+60x30 }
      - { series: 'castplan_rolling_out{network="just-ended"}', values: 1x22 0x8 }
      - { series: 'castplan_frozen{network="just-ended"}', values: 0x30 }
    promql_expr_test:
      - expr: count by (alertname, network) (ALERTS{alertstate="firing", network!=""})
        eval_time: 25m
        exp_samples:
          - { labels: '{alertname="CastplanRolloutStalled", network="stalled"}', value: 1 }
          - { labels: '{alertname="CastplanRecomputationStale", network="frozen"}', value: 1 }

  - name: a proposal that waits long, and drift that the operator has chosen
    interval: 1m
    input_series:
      - { series: 'castplan_proposal_waiting_seconds{network="forgotten", layer="channels"}', values: 1800+60x40 }
      - { series: 'castplan_proposal_waiting_seconds{network="asked", layer="trees"}', values: 0+60x40 }
      - { series: 'castplan_drift_ratio{network="asked", layer="trees"}', values: 0.25x40 }
      - { series: 'castplan_last_recomputation_timestamp_seconds{network="asked", layer="trees"}', values: 0+60x40 }
      - { series: 'castplan_frozen{network="frozen"}', values: 1x40 }
      - { series: 'castplan_drift_ratio{network="frozen", layer="trees"}', values: 0.25x40 }
      - { series: 'castplan_last_recomputation_timestamp_seconds{network="frozen", layer="trees"}', values: 0+60x40 }
      - { series: 'castplan_frozen{network="drifting"}', values: 0x40 }
      - { series: 'castplan_drift_ratio{network="drifting", layer="trees"}', values: 0.25x40 }
      - { series: 'castplan_last_recomputation_timestamp_seconds{network="drifting", layer="trees"}', values: 0+60x40 }
    promql_expr_test:
      - expr: count by (alertname, network) (ALERTS{alertstate="firing", network!=""})
        eval_time: 35m
        exp_samples:
          - { labels: '{alertname="CastplanProposalWaiting", network="forgotten"}', value: 1 }
          - { labels: '{alertname="CastplanHighDrift", network="drifting"}', value: 1 }

  - name: links that stay busier than under hashing
    interval: 1m
    input_series:
      - { series: 'castplan_link_traffic{network="worse"}', values: 150x40 }
      - { series: 'castplan_hashing_link_traffic{network="worse"}', values: 100x40 }
      - { series: 'castplan_link_traffic{network="level"}', values: 103x40 }
      - { series: 'castplan_hashing_link_traffic{network="level"}', values: 100x40 }
      - { series: 'castplan_link_traffic{network="growing"}', values: 80x30 160x10 }
      - { series: 'castplan_hashing_link_traffic{network="growing"}', values: 100x40 }
      - { series: 'castplan_link_traffic{network="no-links"}', values: 0x40 }
      - { series: 'castplan_hashing_link_traffic{network="no-links"}', values: 0x40 }
    promql_expr_test:
      - expr: count by (alertname, network) (ALERTS{alertstate="firing", network!=""})
        eval_time: 35m
        exp_samples:
          - { labels: '{alertname="CastplanLinksWorseThanHashing", network="worse"}', value: 1 }

  - name: faults of a plan that last, even across a change of daemon, but not one that heals
    interval: 1m
    input_series:
      - { series: 'castplan_unreachable_nodes{network="split"}', values: 3x12 }
      - { series: 'castplan_unreachable_nodes{network="flapping"}', values: 0x9 2 2 0 }
      - { series: 'castplan_late_nodes{network="slow", instance="a"}', values: 1x5 stale }
      - { series: 'castplan_late_nodes{network="slow", instance="b"}', values: _x6 1x6 }
      - { series: 'castplan_late_nodes{network="good"}', values: 0x12 }
      - { series: 'castplan_overloaded_links{network="full"}', values: 2x12 }
      - { series: 'castplan_overloaded_links{network="good"}', values: 0x12 }
      - { series: 'castplan_broken_limits{network="tight", limit="max_group_rate"}', values: 1x12 }
      - { series: 'castplan_broken_limits{network="good", limit="pins"}', values: 0x12 }
    promql_expr_test:
      - expr: count by (alertname, network) (ALERTS{alertstate="firing", network!=""})
        eval_time: 11m
        exp_samples:
          - { labels: '{alertname="CastplanUnreachable", network="split"}', value: 1 }
          - { labels: '{alertname="CastplanLate", network="slow"}', value: 1 }
          - { labels: '{alertname="CastplanOverloaded", network="full"}', value: 1 }
          - { labels: '{alertname="CastplanLimitBroken", network="tight"}', value: 1 }
