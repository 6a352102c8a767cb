tasks:
  - task: Slow the link until a log is suspended, while the alarms are not.
    hint: Run "pushlab link r1:eth1 rate 400kbit", and give the queues some seconds to fill.
    device: r1
    state:
      - /subscriptions/subscription[id > 1]/receivers/receiver[state = 'suspended']
      - /subscriptions/subscription[id = 1]/receivers/receiver[state = 'active']
  - task: Give syslog three times the weight of audit, or more.
    hint: Set weighting on the subscriptions 2 and 3.
    device: r1
    state: /subscriptions[subscription[id = 2]/weighting >= 3 * subscription[id = 3]/weighting]
  - task: Make debug depend on syslog, so that it is suspended.
    hint: Set dependency to 2 on subscription 4, and keep the link slow.
    device: r1
    state: /subscriptions/subscription[id = 4][dependency = 2]/receivers/receiver[state = 'suspended']
