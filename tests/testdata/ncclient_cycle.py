"""A controller's day with ncclient: configure, subscribe, and take a call home."""
import socket
import sys

from lxml import etree
from ncclient import manager

port, listener, config = int(sys.argv[1]), socket.socket(fileno=3), sys.argv[2]
login = dict(username="admin", password="admin", hostkey_verify=False, allow_agent=False, look_for_keys=False)


def heard(session):
    print(session.take_notification(timeout=60).notification_xml)


with manager.connect(host="127.0.0.1", port=port, **login) as m, manager.connect(host="127.0.0.1", port=port, **login) as old:
    m.dispatch(etree.fromstring(
        '<establish-subscription xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications">'
        "<stream>NETCONF</stream></establish-subscription>"))
    old.create_subscription()
    with m.locked("candidate"):
        m.edit_config(config, target="candidate", error_option="rollback-on-error")
        m.validate("candidate")
        m.commit()
    print(m.get_config("running").data_xml)
    heard(m)
    heard(old)
    listener.setblocking(True)
    with manager.connect(host="r1", sock=listener.accept()[0], **login) as receiver:
        heard(receiver)
