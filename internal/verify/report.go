package verify

import (
	"cmp"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/printable"
)

// A Report is the outcome of one capture.
type Report struct {
	Verdicts []dscp.Verdict `json:"verdicts"`
	// Dropped counts the packets that the capture had no room for, and that so were not judged.
	Dropped int `json:"dropped"`
}

// Pass reports whether there was something to judge, and all of it was right.
func (r Report) Pass() bool {
	return len(r.Verdicts) > 0 && !slices.ContainsFunc(r.Verdicts, func(v dscp.Verdict) bool { return !v.Pass })
}

const nothing = "there is no subscription to judge"

func title(v dscp.Verdict) string {
	if v.Wanted.Subscription == "" {
		return "receiver " + v.Wanted.Receiver
	}
	return "subscription " + v.Wanted.Subscription + ", receiver " + v.Wanted.Receiver
}

func detail(v dscp.Verdict) string {
	if v.First == nil {
		return v.Reason
	}
	return fmt.Sprintf("%s (%d of %d packets)\n     first: %s", v.Reason, v.Offending, v.Packets, v.First)
}

func joined[T any](values []T, text func(T) string) string {
	var texts []string
	for _, v := range values {
		texts = append(texts, printable.Word(text(v)))
	}
	return cmp.Or(strings.Join(texts, ","), "-")
}

// WriteTable writes a row for each receiver, and then what was wrong.
func (r Report) WriteTable(w io.Writer) error {
	var b strings.Builder
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "SUBSCRIPTION\tRECEIVER\tWANTED DSCP\tSEEN DSCP\tINTERFACE\tVRF\tSOURCE\tPACKETS\tVERDICT")
	for _, v := range r.Verdicts {
		wanted, verdict := "any", "FAIL"
		if v.Wanted.DSCP != nil {
			wanted = v.Wanted.DSCP.String()
		}
		if v.Pass {
			verdict = "PASS"
		}
		var seen []string
		for _, code := range v.DSCPs {
			seen = append(seen, dscp.Value(code).String())
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%d\t%s\n", printable.Word(cmp.Or(v.Wanted.Subscription, "-")), printable.Word(v.Wanted.Receiver),
			wanted, cmp.Or(strings.Join(seen, ","), "-"), joined(v.Interfaces, func(s string) string { return s }),
			joined(v.VRFs, dscp.VRFName), joined(v.Sources, netip.Addr.String), v.Packets, verdict)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	for _, v := range r.Verdicts {
		if !v.Pass {
			fmt.Fprintf(&b, "\nFAIL %s\n", printable.Lines(title(v)+": "+detail(v)))
		}
	}
	if len(r.Verdicts) == 0 {
		b.WriteString("\nFAIL " + nothing + "\n")
	}
	if r.Dropped > 0 {
		fmt.Fprintf(&b, "\nThe capture dropped %d packets, which were not judged.\n", r.Dropped)
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// WriteJSON writes the report as one object.
func (r Report) WriteJSON(w io.Writer) error {
	if r.Verdicts == nil {
		r.Verdicts = []dscp.Verdict{}
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(struct {
		Pass bool `json:"pass"`
		Report
	}{r.Pass(), r})
}

type junitSuite struct {
	XMLName  xml.Name    `xml:"testsuite"`
	Name     string      `xml:"name,attr"`
	Tests    int         `xml:"tests,attr"`
	Failures int         `xml:"failures,attr"`
	Cases    []junitCase `xml:"testcase"`
	Output   string      `xml:"system-out,omitempty"`
}

type junitCase struct {
	Class   string        `xml:"classname,attr"`
	Name    string        `xml:"name,attr"`
	Failure *junitFailure `xml:"failure"`
}

type junitFailure struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// WriteJUnit writes a test case for each receiver.
func (r Report) WriteJUnit(w io.Writer) error {
	suite := junitSuite{Name: "pushlab verify"}
	add := func(name string, failure *junitFailure) {
		suite.Cases, suite.Tests = append(suite.Cases, junitCase{"egress", name, failure}), suite.Tests+1
		if failure != nil {
			suite.Failures++
		}
	}
	for _, v := range r.Verdicts {
		if v.Pass {
			add(title(v), nil)
		} else {
			add(title(v), &junitFailure{v.Reason, detail(v)})
		}
	}
	if len(r.Verdicts) == 0 {
		add("subscriptions", &junitFailure{Message: nothing})
	}
	if r.Dropped > 0 {
		suite.Output = fmt.Sprintf("The capture dropped %d packets.", r.Dropped)
	}
	text, err := xml.MarshalIndent(suite, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	}
	return err
}
