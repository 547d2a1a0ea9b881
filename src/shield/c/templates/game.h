@MEMBERS@
    wb_interval registers[@GUARD_REGISTERS@], reach[@GUARD_REGISTERS@], ahead[@REGISTERS@];
    double accepted[@OUTPUTS@], slopes[@GUARD_REGISTERS@][@WIDTH@];
    int hints[@THREATS@], is_accepted[@GROUPS@], met;
    unsigned char marks[@GUARD_REGISTERS@];
