"""SunSpec over Modbus TCP. Only `connection` touches pymodbus, and only `driver` has a thread."""
