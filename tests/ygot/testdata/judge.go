// This program is built together with the structs that ygot generates.
package main

import (
	"fmt"
	"log"
	"os"
)

func main() {
	data, err := os.ReadFile(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	var device Device
	if err := Unmarshal(data, &device); err != nil {
		log.Fatal(err)
	}
	if err := device.Validate(); err != nil {
		log.Fatal(err)
	}
	for name, i := range device.Interfaces.Interface {
		fmt.Println(name, i.Type, i.OperStatus, *i.Statistics.InOctets, len(i.Ipv4.Address), len(i.Ipv6.Address))
	}
}
