tasks:
  - task: Cut the link eth1.
    hint: "Run: pushlab link r1:eth1 down"
    device: r1
    logged: /pushlab-events:link-state-change[name = 'eth1'][oper-status = 'down']
  - task: Raise an event of your own.
    hint: Use pushlab emit -d r1 with --message.
    device: r1
    logged: /pushlab-events:syslog-message[not(app-name)]
  - task: Mend the link.
    hint: "After cutting it, run: pushlab link r1:eth1 up"
    device: r1
    logged: /pushlab-events:link-state-change[name = 'eth1'][oper-status = 'down']
    state: /interfaces/interface[name = 'eth1'][oper-status = 'up']
  - task: Replay from the collector, over that link.
    hint: After the outage, in pushlab exec collector, subscribe to 192.0.2.1 with --replay, and leave it running.
    device: r1
    logged: /pushlab-events:link-state-change[name = 'eth1'][oper-status = 'down']
    state: /subscriptions/subscription[replay-start-time]/receivers/receiver[connection/remote-address = '192.0.2.2'][sent-event-records > 0]
