tasks:
  - task: Subscribe to the stream syslog.
    hint: Leave "pushlab subscribe -d r1 --stream syslog" running. A dynamic subscription ends with its session.
    device: r1
    state: /subscriptions/subscription[stream = 'syslog']
  - task: Subscribe with an XPath filter on the severity.
    hint: Add --xpath, with an expression that tests severity, and leave it running.
    device: r1
    state: /subscriptions/subscription[contains(stream-xpath-filter, 'severity')][not(stop-time)]
  - task: Subscribe with a subtree filter.
    hint: Add --subtree, with an example of the event in XML, and leave it running.
    device: r1
    state: /subscriptions/subscription[stream-subtree-filter]
  - task: Raise an event that passes the XPath filter.
    hint: While that subscription runs, use pushlab emit with --stream syslog and the severity error.
    device: r1
    logged: /pushlab-events:syslog-message[enum-value(severity) <= 3]
    state: /subscriptions/subscription[contains(stream-xpath-filter, 'severity')][not(stop-time)][receivers/receiver/sent-event-records > 0]
