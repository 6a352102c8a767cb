package doctor

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"runtime"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/vrf"
)

// Examine tries what labs and devices need. It runs "pushlab doctor" again in
// namespaces of its own, so that it changes nothing on the host.
func Examine(ctx context.Context) []Finding {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var findings []Finding
	output, err := netns.Command(ctx, "doctor").Output()
	if err != nil || json.Unmarshal(output, &findings) != nil {
		findings = []Finding{noNamespaces()}
	}
	return append(findings, hostCapture(), openFiles())
}

func noNamespaces() Finding {
	cause, cure := netns.Diagnose(os.DirFS("/"))
	return Finding{Subject: "namespaces", Needed: true, Detail: cause, Cure: cure}
}

// Inside makes the findings of the second run, if this is that.
func Inside() (findings []Finding, inside bool) {
	if !netns.Isolated() {
		return nil, false
	}
	ns, err := netns.New()
	if err != nil {
		return []Finding{noNamespaces()}, true
	}
	defer ns.Close()
	findings = []Finding{{Subject: "namespaces", OK: true, Needed: true, Detail: "labs can make their own, as this user"}}
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	veth.Name, veth.PeerName = "a", "b"
	for _, link := range []netlink.Link{veth, &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "c"}}} {
		findings = append(findings, outcome(link.Type()+" links", ns.LinkAdd(link), "available", "sudo modprobe "+link.Type()))
	}
	backend := Finding{Subject: "VRF back end", OK: true, Detail: "l3mdev: each VRF is a Linux VRF device"}
	if vrf.Available(ns) == vrf.Namespace {
		backend.Detail = "namespace: each VRF is a network namespace; for VRF devices instead, try: sudo modprobe vrf"
	}
	return append(findings, backend, outcome("capture in labs", capture(ns.Path()), "available", "sudo modprobe af_packet")), true
}

func outcome(subject string, err error, detail, cure string) Finding {
	if err != nil {
		return Finding{Subject: subject, Needed: true, Detail: err.Error(), Cure: cure}
	}
	return Finding{Subject: subject, OK: true, Needed: true, Detail: detail}
}

func capture(path string) error {
	c, err := dscp.StartCapture(map[string]string{"": path}, func(dscp.Packet) {})
	if err == nil {
		_, err = c.Stop()
	}
	return err
}

func hostCapture() Finding {
	if !netns.Capable(unix.CAP_NET_RAW) {
		return Finding{Subject: "capture here", Detail: "pushlab verify needs CAP_NET_RAW outside a lab", Cure: "run pushlab verify with sudo"}
	}
	return Finding{Subject: "capture here", OK: true, Detail: "pushlab verify can capture in this namespace"}
}

// enoughFiles is for a device at its session limit, with room for its receivers.
const enoughFiles = 4096

func openFiles() Finding {
	var limit unix.Rlimit
	err := unix.Getrlimit(unix.RLIMIT_NOFILE, &limit)
	f := Finding{Subject: "open files", OK: err == nil && limit.Cur >= enoughFiles, Detail: fmt.Sprintf("%d; each session and receiver takes one", limit.Cur)}
	if !f.OK {
		f.Cure = "raise the hard limit: nofile in /etc/security/limits.conf, or docker run --ulimit nofile=65536"
	}
	return f
}
