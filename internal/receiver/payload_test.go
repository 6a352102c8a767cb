package receiver

import (
	"encoding/hex"
	"encoding/json"
	"testing"

	"github.com/pushlab/pushlab/internal/testenv"
)

func TestEachHeaderThatRoutersSendIsTakenOff(t *testing.T) {
	for _, payload := range []string{
		`{"ietf-notification:notification": {"eventTime": "T", "ietf-notification-sequencing:sysName": "h", "m:event": {}}}`,
		`{"ietf-yp-notification:envelope": {"event-time": "T", "hostname": "h", "contents": {"m:event":{}}}}`,
		`{"ietf-yp-notification:envelope": {"event-time": "T", "hostname": "h", "notification-contents": {"m:event":{}}}}`,
	} {
		var n notification
		if testenv.Check(t, n.readJSON([]byte(payload))); n.Time+n.Hostname+string(n.Content) != `Th{"m:event":{}}` {
			t.Errorf("%s gives %+v", payload, n)
		}
	}
}

func TestCBORBecomesJSON(t *testing.T) {
	for data, want := range map[string]string{"a16161c48221190101": `{"a":"2.57"}`, "a16161f6": `{"a":[null]}`, "a1616143010203": `{"a":"AQID"}`} {
		if got := testenv.Must(cborToJSON(testenv.Must(hex.DecodeString(data))(t)))(t); string(got) != want {
			t.Errorf("%s gives %s, want %s", data, got, want)
		}
	}
}

func FuzzPayload(f *testing.F) {
	f.Add([]byte("\xa1\x61a\xa1\x61b\xc4\x82\x21\x19\x01\x01"))
	f.Add([]byte(`{"a": {"contents": {}}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := cborToJSON(data); err == nil {
			data = text
		}
		if n := new(notification); n.readJSON(data) == nil && !json.Valid(n.Content) {
			t.Errorf("the content is %q", n.Content)
		}
	})
}
