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
        expr: ngaplb_health{state="down"} == 1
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
