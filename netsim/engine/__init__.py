"""SimPy processes: traffic, snapshots, PM collection, provisioning and sampling periods."""
