package linkname

import "testing"

func TestNamesThatLinuxRefusesAreMapped(t *testing.T) {
	for name, want := range map[string]string{
		"eth1": "eth1", "GigabitEthernet0/0/0/1": "Gi0-0-0-1", "ge-0/0/1.100": "ge0-0-1.100", "Ethernet 1/1:2": "Et1-1_2",
	} {
		if got := For(name); got != want {
			t.Errorf("%s is %s, want %s", name, got, want)
		}
	}
	for _, name := range []string{"..", "a%d", "../all", "a name that is far too long", "é"} {
		if got := For(name); !linuxNames.MatchString(got) || got == name {
			t.Errorf("%q is %q", name, got)
		}
	}
}
