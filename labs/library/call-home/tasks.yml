tasks:
  - task: Configure a receiver instance for the collector.
    hint: Its netconf-receiver needs the remote-address 192.0.2.2.
    device: r1
    state: /subscriptions/receiver-instances/receiver-instance/netconf-receiver[remote-address = '192.0.2.2']
  - task: Configure a subscription whose receiver is active.
    hint: If there is one, "pushlab get -d r1 /subscriptions" shows its state-reason.
    device: r1
    state: /subscriptions/subscription[configured-subscription-state]/receivers/receiver[state = 'active']
  - task: Change the subscription to the stream alarms.
    hint: Edit the subscription again, with only its id and the new stream.
    device: r1
    state: /subscriptions/subscription[configured-subscription-state][stream = 'alarms']
  - task: Reboot the device, and have it call again.
    hint: "Once the subscription works, run: pushlab fault -d r1 reboot"
    device: r1
    # Sessions count from 1 at each boot, so only a device that starts with a subscription has the collector first.
    state: /netconf-state/sessions/session[session-id = 1][source-host = '192.0.2.2']
