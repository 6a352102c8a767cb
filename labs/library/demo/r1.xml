<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">
  <interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">
    <interface>
      <name>eth1</name>
      <type xmlns:ianaift="urn:ietf:params:xml:ns:yang:iana-if-type">ianaift:ethernetCsmacd</type>
      <ipv4 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip">
        <address>
          <ip>192.0.2.1</ip>
          <prefix-length>30</prefix-length>
        </address>
      </ipv4>
    </interface>
  </interfaces>
  <routing xmlns="urn:ietf:params:xml:ns:yang:ietf-routing">
    <control-plane-protocols>
      <control-plane-protocol>
        <type>static</type>
        <name>static</name>
        <static-routes>
          <ipv4 xmlns="urn:ietf:params:xml:ns:yang:ietf-ipv4-unicast-routing">
            <route>
              <destination-prefix>198.18.0.0/15</destination-prefix>
              <next-hop>
                <next-hop-address>192.0.2.2</next-hop-address>
              </next-hop>
            </route>
          </ipv4>
        </static-routes>
      </control-plane-protocol>
    </control-plane-protocols>
  </routing>
  <subscriptions xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications">
    <subscription>
      <id>1</id>
      <stream>alarms</stream>
      <dscp>46</dscp>
      <source-interface>eth1</source-interface>
      <receivers>
        <receiver>
          <name>collector</name>
          <receiver-instance-ref xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notif-receivers">collector</receiver-instance-ref>
        </receiver>
      </receivers>
    </subscription>
    <receiver-instances xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notif-receivers">
      <receiver-instance>
        <name>collector</name>
        <netconf-receiver xmlns="urn:pushlab:netconf-notif">
          <remote-address>198.18.0.100</remote-address>
        </netconf-receiver>
      </receiver-instance>
    </receiver-instances>
  </subscriptions>
</config>
