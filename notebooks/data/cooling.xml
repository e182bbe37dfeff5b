<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>Loss of cooling</label>
  <define-fault-tree name="cooling">
    <define-gate name="no_cooling">
      <or>
        <basic-event name="tank"/>
        <gate name="no_flow"/>
      </or>
    </define-gate>
    <define-gate name="no_flow">
      <and>
        <gate name="train_a"/>
        <gate name="train_b"/>
      </and>
    </define-gate>
    <define-gate name="train_a">
      <or>
        <basic-event name="pump_a"/>
        <gate name="no_power"/>
      </or>
    </define-gate>
    <define-gate name="train_b">
      <or>
        <basic-event name="pump_b"/>
        <gate name="no_power"/>
        <house-event name="b_in_maintenance"/>
      </or>
    </define-gate>
    <define-gate name="no_power">
      <and>
        <basic-event name="grid"/>
        <basic-event name="diesel"/>
      </and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-house-event name="b_in_maintenance">
      <constant value="false"/>
    </define-house-event>
    <define-parameter name="lambda_p" unit="hours-1">
      <label>failure rate of a pump</label>
      <float value="3e-5"/>
    </define-parameter>
    <define-basic-event name="pump_a">
      <exponential><parameter name="lambda_p"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="pump_b">
      <exponential><parameter name="lambda_p"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="tank"><float value="1e-5"/></define-basic-event>
    <define-basic-event name="grid"><float value="0.01"/></define-basic-event>
    <define-basic-event name="diesel"><float value="0.02"/></define-basic-event>
  </model-data>
</opsa-mef>
