# Example Prometheus rules for `moorlog serve`, scraped as the job "moorlog".
groups:
  - name: moorlog
    rules:
      - alert: MoorlogQuarantined
        expr: moorlog_quarantined == 1
        annotations:
          summary: A fork is proven. Follow the runbook in docs/forks.md.
      - alert: MoorlogNotTakingWrites
        expr: moorlog_ready == 0 or up{job="moorlog"} == 0
        for: 1m
        annotations:
          summary: The server takes no writes. /readyz says why.
      - alert: MoorlogNoQuorum
        expr: moorlog_published_entries < moorlog_entries offset 5m
        annotations:
          summary: Entries have waited five minutes for the witnesses.
      - alert: MoorlogWitnessSilent
        expr: moorlog_witness_age_seconds > 3600
        annotations:
          summary: Witness {{ $labels.witness }} has not cosigned for an hour.
      - alert: MoorlogMirrorBehind
        expr: moorlog_mirror_entries < moorlog_published_entries offset 5m
        for: 1m
        annotations:
          summary: The mirror is five minutes behind. The server's log says why.
      - alert: MoorlogAnchoring
        expr: moorlog_anchor_problem == 1 or moorlog_anchor_balance_days < 30
        for: 10m
        annotations:
          summary: Anchoring is stuck, or short of funds. Run `moorlog anchor status`.
