groups:
  - name: ngaplb
    rules:
      - alert: NgaplbAbsent
        expr: absent(ngaplb_build_info)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No ngaplb daemon is being scraped."
          description: "Start it. Until then the datapath relays ordinary messages, but no gNB can connect."
      - alert: NgaplbNoAMF
        expr: ngaplb_health{state="down"} == 1 unless ignoring (state, listen) ngaplb_pair_serving == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "ngaplb on {{ $labels.instance }} has no AMF, and releases every new UE."
          description: "See `ngaplb ctl status`."
      - alert: NgaplbAMFDown
        expr: ngaplb_amf_state{state="down"} == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "AMF {{ $labels.amf }} is down."
          description: "See `ngaplb ctl amf show {{ $labels.amf }}`."
      - alert: NgaplbAMFRefusesGNBs
        expr: ngaplb_amf_gnbs{answer="refused"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "AMF {{ $labels.amf }} refuses gNBs."
          description: "`ngaplb ctl status` gives the cause."
      - alert: NgaplbSteeringNeedsAttention
        expr: ngaplb_warning{kind=~"amf_unavailable|update_refused|duplicate_guami|region_only|unequal_slices|rule_slice|untold|duplicate_gnb|unserved_ues"} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "UEs may not reach the right AMF: {{ $labels.kind }}."
          description: "`ngaplb ctl status` gives the cause and the fix."
      - alert: NgaplbHostNeedsAttention
        expr: ngaplb_warning{kind=~"host_refuses|lost_redirects"} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The host refuses or loses ngaplb's packets: {{ $labels.kind }}."
          description: "`ngaplb ctl status` gives the cause and the fix."
      - alert: NgaplbPeersUnreachable
        expr: ngaplb_warning{kind=~"path_down|peer_silent|data_stuck"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "A gNB or an AMF cannot be reached by some path: {{ $labels.kind }}."
          description: "`ngaplb ctl status` names the peer."
      - alert: NgaplbAMFSlow
        expr: histogram_quantile(0.9, rate(ngaplb_amf_first_answer_seconds_bucket[5m])) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "AMF {{ $labels.amf }} takes over a second to answer new UEs."
          description: "Lower its weight, or add an AMF."
      - alert: NgaplbTableNearlyFull
        expr: ngaplb_table_used / ngaplb_table_limit > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.table }} table is over 90% full."
          description: "Raise limits.{{ $labels.table }}."
      - alert: NgaplbDropsMessages
        expr: rate(ngaplb_messages_dropped_total[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Messages are being dropped: {{ $labels.reason }}."
          description: "Look at them with `ngaplb ctl trace`."
      - alert: NgaplbRetransmits
        expr: rate(ngaplb_retransmissions_total[5m]) > 0.02 * rate(ngaplb_messages_received_total[5m]) + 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 2% of messages are retransmitted."
          description: "`ngaplb ctl gnb show` tells which association loses packets."
  # The two hosts of a pair are known by their job and their listen addresses, so scrape both in one job.
  - name: ngaplb-pair
    rules:
      # A standby that is not alone follows a host that serves, even if that one is not scraped.
      - alert: NgaplbPairNotServing
        expr: max by (job, listen) (ngaplb_pair_serving) == 0 unless max by (job, listen) (ngaplb_pair_state{state!="alone"}) == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "No host of the pair at {{ $labels.listen }} is seen to serve."
          description: "See that one host has both the listen and the source address, and `ngaplb ctl status` there."
      - alert: NgaplbPairBothActive
        expr: sum by (job, listen) (ngaplb_pair_role{role="active"}) > 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Both hosts of the pair have {{ $labels.listen }}."
          description: "Mend whatever moves the address: the two keepalived may not hear each other."
      - alert: NgaplbPairNotInSync
        expr: min by (job, listen) (ngaplb_pair_state{state="in_sync"}) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The pair at {{ $labels.listen }} is not in sync, so a takeover would lose gNBs."
          description: "`ngaplb ctl status` gives the reason. Run `ngaplb doctor` on both hosts."
      - alert: NgaplbPairStaleGNBs
        expr: increase(ngaplb_pair_stale_gnbs_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} took over from a stale copy, and aborted gNBs."
          description: "See that they have connected again, and move the addresses only while the pair is in sync."
      - alert: NgaplbPairRefusesDatagrams
        expr: increase(ngaplb_pair_refused_total{reason!="repeated"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing datagrams on the pair's link: {{ $labels.reason }}."
          description: "`ngaplb ctl status` gives the cause and the fix."
      # This is half the default pair.timeout, at which the pair splits.
      - alert: NgaplbPairLags
        expr: avg_over_time(ngaplb_pair_lag_seconds[5m]) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The standby of {{ $labels.instance }} takes over 50 ms to confirm a change."
          description: "Look for delay or loss on the pair's link, and at the standby's load."
      - alert: NgaplbPairDiffers
        expr: ngaplb_warning{kind="pair_differs"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The configuration of {{ $labels.instance }} differs from the other host's."
          description: "`ngaplb ctl status` names the keys."
