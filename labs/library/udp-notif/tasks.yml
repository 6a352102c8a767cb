tasks:
  - task: Push counters to the collector periodically, over UDP-Notif.
    hint: Configure a udp-notif-receiver for 192.0.2.2, port 4334, and a subscription with periodic.
    device: r1
    state: /subscriptions/subscription[periodic]/receivers/receiver[connection[protocol = 'udp'][remote-address = '192.0.2.2'][remote-port = 4334]][sent-event-records > 0]
  - task: Push the changes of the running datastore.
    hint: Add a second subscription, with on-change in place of periodic.
    device: r1
    state: /subscriptions/subscription[on-change]/receivers/receiver[connection/protocol = 'udp'][state = 'active']
  - task: Change the device's location.
    hint: Set /ietf-system:system/location with pushlab edit.
    device: r1
    state: /system/location
  - task: Limit segments to 500 bytes or less.
    hint: Set max-segment-size in the udp-notif-receiver.
    device: r1
    state: /subscriptions/receiver-instances/receiver-instance/udp-notif-receiver[max-segment-size <= 500]
