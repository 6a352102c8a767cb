import json
import os
import unittest

from ncclient import manager
from ncclient.xml_ import to_ele


class LabTest(unittest.TestCase):
    def test_each_device_raises_an_alarm(self):
        with open(os.environ["PUSHLAB_INVENTORY"]) as file:
            devices = [n for n in json.load(file)["nodes"] if n["role"] == "device"]
        self.assertTrue(devices)
        for node in devices:
            with manager.connect(host=node["name"], port=node["port"], username="admin", password="admin",
                                 hostkey_verify=False, look_for_keys=False, allow_agent=False) as session:
                session.dispatch(to_ele("""
                    <establish-subscription xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications">
                      <stream>alarms</stream>
                      <dscp>34</dscp>
                    </establish-subscription>"""))
                self.assertIn("perceived-severity", session.take_notification(timeout=30).notification_xml)


if __name__ == "__main__":
    unittest.main()
